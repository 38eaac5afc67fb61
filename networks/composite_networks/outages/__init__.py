"""Outage data, and lists of what is out of service."""
