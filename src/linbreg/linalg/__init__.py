"""Internal: arithmetic on batches, factorisations and compiled kernels."""
