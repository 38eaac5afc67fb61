"""Weather files as they are downloaded, brought onto the clock of the load."""
