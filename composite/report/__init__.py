"""One self-contained HTML page for a saved result."""
