"""The compiled parts of sampling and accumulation."""
