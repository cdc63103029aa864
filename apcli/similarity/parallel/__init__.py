"""Running work on shards of rows, on threads or on Dask."""
