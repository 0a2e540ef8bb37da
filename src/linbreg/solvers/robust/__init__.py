"""Robust PCA: a matrix as a low-rank part plus gross errors."""
