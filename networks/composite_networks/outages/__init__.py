"""A system's outage data, and lists of what is out of service."""
