"""Prove that no x fits b, when the residual stops falling."""

from typing import NamedTuple

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.engine.rays import sharpened
from linbreg.linalg.batch import Array, dot, norm
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares, weighted_columns
from linbreg.operators.metric import Metric
from linbreg.regularizers.box import Box


class Refutation(NamedTuple):
    """The closest x, and a y along which the dual bound grows without end."""

    x: Array
    y: Array
    least_sigma: float


def refute(A: Operator, judge: Judge, tol: float, effort: int) -> Refutation | bool:
    """For one problem: a proof, True if it is feasible, or False if that is still open."""
    if judge.weights is not None and not judge.sigma.any():
        # Without noise, feasibility does not depend on the rows' scale; rounding does.
        verdict = _closest(A, judge, judge.weights, tol, effort)
        if isinstance(verdict, bool):
            return verdict
        plain = _closest(A, judge, np.ones(1), tol, effort)
        return plain if isinstance(plain, Refutation) else verdict
    return _closest(A, judge, np.ones(1), tol, effort)


def _closest(
    A: Operator, judge: Judge, weights: Array, tol: float, effort: int
) -> Refutation | bool:
    box = judge.J.box
    if box is None:
        x, finished = least_squares(A, judge.b[0], weights, effort)
    else:
        x = _least_squares_in_box(A, judge.b, weights, box, effort)
    misfit = A.forward(x) - judge.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / judge.size
    if judge.residuals(misfit)[1].item() <= max(tol, 1e-12, rounding.item()):
        return True
    y = -misfit * weights**2
    ray = sharpened(A, judge, box, y, effort) if box else y / norm(y) if finished else None
    return False if ray is None else Refutation(x, ray, norm(misfit).item())


def _least_squares_in_box(A: Operator, b: Array, weights: Array, box: Box, effort: int) -> Array:
    x = box.clip(np.zeros((1, A.shape[1])))
    movable = np.flatnonzero(box.low < box.high)
    if not len(movable):
        return x
    if A.matrix is not None and A.shape[0] * len(movable) <= 200 * effort:
        from scipy.optimize import lsq_linear

        matrix, lengths = weighted_columns(A, weights, movable)
        x[0, movable] = 0
        rest = ((b - A.forward(x)) * weights)[0]
        size = np.linalg.norm(rest) or 1.0
        ends = box.low[movable] * lengths / size, box.high[movable] * lengths / size
        fit = lsq_linear(matrix, rest / size, ends, "bvls", 1e-14, max_iter=10 * len(movable))
        x[0, movable] = fit.x * size / lengths
        return box.clip(x)

    # Projected gradient steps with restarted momentum.
    step, ahead, k = 1 / Metric(A, weights**-2).norm_squared(), x, 0
    for _ in range(2 * effort):
        x, last = box.clip(ahead - step * A.adjoint((A.forward(ahead) - b) * weights**2)), x
        k = 0 if dot(ahead - x, x - last) > 0 else k + 1
        ahead = x + k / (k + 3) * (x - last)
    return x
