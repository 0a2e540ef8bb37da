"""Ruiz's scaling of a sparse matrix."""

from typing import Any

import numpy as np

from linbreg.linalg.batch import Array


def ruiz(matrix: Any, rounds: int) -> tuple[Array, Array]:
    """Factors for the rows and columns that bring each one's largest entry near 1.

    They are powers of two, so scaling and unscaling are exact and bounds still hold after.
    """
    entries = matrix.tocoo()
    factors = [np.ones(size) for size in matrix.shape]
    for _ in range(rounds):
        sizes = np.abs(entries.data) * factors[0][entries.row] * factors[1][entries.col]
        for factor, lines in zip(factors, (entries.row, entries.col), strict=True):
            largest = np.zeros_like(factor)
            np.maximum.at(largest, lines, sizes)
            factor /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return np.exp2(np.round(np.log2(factors[0]))), np.exp2(np.round(np.log2(factors[1])))
