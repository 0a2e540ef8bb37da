"""Internal: arithmetic on batches, factorisations, shared iterations and compiled kernels."""
