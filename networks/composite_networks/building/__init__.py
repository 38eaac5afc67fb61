"""From tables to a checked system, and back."""
