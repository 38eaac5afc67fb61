"""What a resource is worth, in MW of load carried or of capacity replaced."""
