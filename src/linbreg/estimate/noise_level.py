"""Estimate the noise in b from what no x can explain."""

from typing import Any

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length
from linbreg.operators.base import Operator
from linbreg.operators.convert import as_operator
from linbreg.operators.least_squares import least_squares, weighted_columns

_EXACT_RANK_UP_TO = 1 << 22  # entries
_VERY_TALL = 50  # With so many rows to a column, the rank moves sigma by 1% at most.
_PROBES = 3
_SEED = 0x5161_3A70  # Not a small one, from which A itself may have been drawn.


def estimate_sigma(A: Any, b: Array, fitted: int = 0) -> Array:
    """A sigma for each column of b. `fitted` counts parameters already taken out, as a mean is.

    Least squares leaves the noise in m − rank of its m dimensions; this scales that up to all m.
    """
    operator = as_operator(A)
    left = np.array([_unexplained(operator, column) for column in b.T])
    left[left <= 1e-6 * np.linalg.norm(b, axis=0)] = 0.0
    if not left.any():
        return left
    m = operator.shape[0] - fitted
    freedom = m - _rank(operator)
    return left * (np.sqrt(m / freedom) if freedom >= 1 else 1.05)


def _unexplained(A: Operator, b: Array) -> float:
    x, _ = least_squares(A, b, np.ones(1), effort=10 * min(A.shape) + 100)
    return length(A.forward(x)[0] - b)


def _rank(A: Operator) -> float:
    m, n = A.shape
    if A.matrix is not None and m * n <= _EXACT_RANK_UP_TO:
        return int(np.linalg.matrix_rank(weighted_columns(A, np.ones(1), np.arange(n))[0]))
    if m >= _VERY_TALL * n:
        return n
    # Of a vector of random signs, least squares leaves a squared length of m − rank on average.
    signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (_PROBES, m))
    return min(n, m - float(np.mean([_unexplained(A, probe) ** 2 for probe in signs])))
