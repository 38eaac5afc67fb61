"""Where work is done: in threads, or on a Dask cluster."""
