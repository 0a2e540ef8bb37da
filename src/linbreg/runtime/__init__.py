"""Internal: what a call needs to run: a clock, Ctrl-C, a bar, threads, Dask and warnings."""
