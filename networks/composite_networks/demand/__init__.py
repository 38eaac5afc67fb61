"""The load in time, and the resources' profiles on its rows."""
