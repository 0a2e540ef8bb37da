"""The x within bounds that brings Ax closest to b."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, length, ratio
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.least_squares import weighted_columns
from linbreg.regularizers.box import Box


def least_squares_in_box(A: Operator, b: Array, weights: Array, box: Box, effort: int) -> Array:
    """Minimise ‖weights∘(Ax − b)‖ in a few times `effort` products. x is a batch of one."""
    x = box.clip(np.zeros((1, A.shape[1])))
    movable = np.flatnonzero(box.low < box.high)
    if not len(movable):
        return x
    m, n = A.shape[0], len(movable)
    A = (explicit(A) if min(A.shape) <= 4 * effort else None) or A
    if A.matrix is None or m * n > 200 * effort:
        return _by_gradient(A, b, weights, box, x, 2 * effort)

    from scipy.optimize import lsq_linear

    matrix, lengths = weighted_columns(A, weights, movable)
    x[0, movable] = 0
    rest = ((b - A.forward(x)) * weights)[0]
    # Rows that depend on others would leave rounding to fit, and x would run to its far bounds.
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    seen = s >= 1e-12 * s[0]
    matrix, rest = s[seen, None] * vt[seen], rest @ u[:, seen]
    size = np.linalg.norm(rest) or 1.0
    ends = box.low[movable] * lengths / size, box.high[movable] * lengths / size
    fit = lsq_linear(matrix, rest / size, ends, "bvls", 1e-14, max_iter=10 * n)
    x[0, movable] = fit.x * size / lengths
    return box.clip(x)


def _by_gradient(A: Operator, b: Array, weights: Array, box: Box, x: Array, steps: int) -> Array:
    """Projected gradient steps with restarted momentum, each unknown in its column's units."""
    squares = sum(A.adjoint(A.probe(seed) * weights) ** 2 for seed in range(8)) / 8
    step = ratio(1.0, np.asarray(squares))  # too long, until the loop has shortened it
    misfit = (A.forward(x) - b) * weights
    rounding = 1e-13 * length(b * weights)
    ahead, misfit_ahead, k = x, misfit, 0
    for _ in range(steps):
        new = box.clip(ahead - step * A.adjoint(misfit_ahead * weights))
        new_misfit = (A.forward(new) - b) * weights
        move, seen = new - ahead, length(new_misfit - misfit_ahead)
        pull = ratio(move, step)
        size = np.sqrt(dot(move, pull).item())
        if seen > size + rounding:
            step = step * min(0.7, (size / seen) ** 2)
            continue
        if size <= 1e-10 * length(new_misfit):
            return new
        k = 0 if dot(pull, new - x) < 0 else k + 1
        push = k / (k + 3)
        ahead, misfit_ahead = new + push * (new - x), new_misfit + push * (new_misfit - misfit)
        x, misfit = new, new_misfit
    return x
