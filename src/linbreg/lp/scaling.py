"""Units for the rows and columns of a linear program that do not depend on those it came in."""

import numpy as np

from linbreg.linalg.arrays import Array, Matrix

_MEAN_ROUNDS, _LARGEST_ROUNDS = 12, 4


def equilibrate(matrix: Matrix, cost: Array) -> tuple[Array, Array]:
    """Factors for the rows and columns of a sparse matrix that bring its entries near 1.

    Geometric means undo any change of units. The cost takes part as one more row, so that it
    settles the units of columns that no equation ties to the rest. Ruiz's rule then brings the
    largest entry of each line to 1. The factors are powers of two, so scaling is exact.
    """
    entries, priced = matrix.tocoo(), np.flatnonzero(cost)
    stored = entries.data != 0
    m, n = matrix.shape
    lines = np.r_[entries.row[stored], np.full(len(priced), m)], np.r_[entries.col[stored], priced]
    logs = np.log2(np.abs(np.r_[entries.data[stored], cost[priced]]))
    shifts = np.zeros(m + 1), np.zeros(n)
    counts = [np.bincount(i, minlength=len(s)).clip(1) for i, s in zip(lines, shifts, strict=True)]
    for _ in range(_MEAN_ROUNDS):
        for shift, line, count in zip(shifts, lines, counts, strict=True):
            mean = np.bincount(line, logs, len(shift)) / count
            shift -= mean
            logs -= mean[line]
    size = np.count_nonzero(stored)
    logs, lines = logs[:size], (lines[0][:size], lines[1][:size])
    for _ in range(_LARGEST_ROUNDS):
        for shift, line in zip(shifts, lines, strict=True):
            largest = np.full_like(shift, -np.inf)
            np.maximum.at(largest, line, logs)
            half = np.nan_to_num(largest / 2, neginf=0.0)
            shift -= half
            logs -= half[line]
    return np.exp2(np.round(shifts[0][:m])), np.exp2(np.round(shifts[1]))
