"""Where problems are measured: in this process, in parallel jobs, or on a Dask cluster."""
