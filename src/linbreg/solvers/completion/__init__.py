"""Internal: low-rank matrices, and their products with a pattern of known entries."""
