"""Units for the rows and columns of a linear program that do not depend on those it came in."""

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix, entries_of

_MEAN_ROUNDS, _LARGEST_ROUNDS = 12, 4
_RIDGE = 1e-9  # which settles the one free factor of each block
_MOST_EXPONENT = 400  # so that a product of two factors is finite
_SETTLED = 0.25  # a change of exponent that rounding to a power of two would hardly see


def equilibrate(matrix: Matrix, cost: Array) -> tuple[Array, Array]:
    """Factors for the rows and columns of a matrix that bring its entries near 1.

    Geometric means undo any change of units. The cost takes part as one more row, so that it
    settles the units of columns that no equation ties to the rest. Ruiz's rule then brings the
    largest entry of each line to 1. The factors are powers of two, so scaling is exact.
    """
    (rows, columns, values), priced = entries_of(matrix), np.flatnonzero(cost)
    stored, (m, n) = values != 0, matrix.shape
    lines = np.append(rows[stored], np.full(len(priced), m)), np.append(columns[stored], priced)
    logs = np.log2(np.abs(np.append(values[stored], cost[priced])))
    shifts = np.zeros(m + 1), np.zeros(n)
    counts = [np.bincount(i, minlength=len(s)).clip(1) for i, s in zip(lines, shifts, strict=True)]
    for _ in range(_MEAN_ROUNDS):
        for shift, line, count in zip(shifts, lines, counts, strict=True):
            mean = np.bincount(line, logs, len(shift)) / count
            shift -= mean
            logs -= mean[line]
        if np.abs(mean).max() < _SETTLED:
            break
    size = np.count_nonzero(stored)
    logs, lines = logs[:size], (lines[0][:size], lines[1][:size])
    for _ in range(_LARGEST_ROUNDS):
        for shift, line in zip(shifts, lines, strict=True):
            largest = np.full_like(shift, -np.inf)
            np.maximum.at(largest, line, logs)
            half = np.where(largest > -np.inf, largest / 2, 0.0)
            shift -= half
            logs -= half[line]
        if np.abs(half).max() < _SETTLED:
            break
    return np.exp2(np.round(shifts[0][:m])), np.exp2(np.round(shifts[1]))


def geometric_scaling(matrix: Matrix) -> tuple[Array, Array]:
    """The factors of Curtis and Reid, which the geometric means above tend to.

    Those pass along a chain of equations by one link a round, and this solves for them at once.
    """
    from scipy.sparse.linalg import spsolve

    (rows, columns, values), (m, n) = entries_of(matrix), matrix.shape
    stored = np.flatnonzero(values)
    places = np.tile(np.arange(len(stored)), 2), np.append(rows[stored], m + columns[stored])
    incidence = scipy.sparse.csc_array((np.ones(2 * len(stored)), places), (len(stored), m + n))
    normal = incidence.T @ incidence + _RIDGE * scipy.sparse.eye_array(m + n)
    shifts = spsolve(normal.tocsc(), -np.log2(np.abs(values[stored])) @ incidence)
    factors = np.exp2(np.round(shifts).clip(-_MOST_EXPONENT, _MOST_EXPONENT))
    return factors[:m], factors[m:]
