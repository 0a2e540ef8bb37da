"""Estimate the noise in b from what no x can explain."""

from typing import Any

import numpy as np

from linbreg.linalg.batch import Array, length
from linbreg.operators.convert import as_operator
from linbreg.operators.least_squares import least_squares


def estimate_sigma(A: Any, b: Array, fitted: int = 0) -> Array:
    """A sigma for each column of b. `fitted` counts parameters already taken out, as a mean is.

    Least squares leaves the noise in m − n of its m dimensions; this scales that up to all m.
    """
    operator = as_operator(A)
    m, n = operator.shape[0] - fitted, operator.shape[1]
    levels = []
    for column in b.T:
        x, _ = least_squares(operator, column, np.ones(1), effort=10 * min(m, n) + 100)
        left = length(operator.forward(x)[0] - column)
        exact = left <= 1e-6 * length(column)
        levels.append(0.0 if exact else left * (np.sqrt(m / (m - n)) if m > n else 1.05))
    return np.array(levels)
