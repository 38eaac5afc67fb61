"""What a system is, how it is read, and the bundled test systems."""
