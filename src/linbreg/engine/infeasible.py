"""Prove that no x fits b, when the residual stops falling."""

from typing import NamedTuple

import numpy as np

from linbreg.engine.box_fit import least_squares_in_box
from linbreg.engine.certificate import Judge
from linbreg.engine.rays import sharpened
from linbreg.linalg.batch import Array, dot, length, norm
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares

_SMALL_WORK = 1 << 21  # elements of vectors that take no noticeable time


class Refutation(NamedTuple):
    """The closest x, and a y along which the dual bound grows without end."""

    x: Array
    y: Array
    sigma: float = np.nan  # what x leaves of b
    is_least: bool = False  # whether y shows that no x leaves less


def refute(A: Operator, judge: Judge, tol: float, effort: int) -> Refutation | bool:
    """For one problem: a proof, True if it is feasible, or False if that is still open."""
    if judge.weights is not None and not judge.sigma.any():
        # Without noise, feasibility does not depend on the rows' scale; rounding does.
        verdict = _closest(A, judge, judge.weights, tol, effort)
    else:
        verdict = _closest(A, judge, np.ones(1), tol, effort)
    if isinstance(verdict, bool) or verdict.is_least:
        return verdict
    # A rough fit can give the proof. The user also wants the closest x, and its sigma.
    more = max(4 * effort, _SMALL_WORK // (1000 + sum(A.shape)))
    closer = _closest(A, judge, np.ones(1), tol, more)
    return closer if isinstance(closer, Refutation) else verdict


def _closest(
    A: Operator, judge: Judge, weights: Array, tol: float, effort: int
) -> Refutation | bool:
    box = judge.J.box
    if box is None:
        x, finished = least_squares(A, judge.b[0], weights, effort)
    else:
        x = least_squares_in_box(A, judge.b, weights, box, effort)
    misfit = A.forward(x) - judge.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / judge.size
    if judge.residuals(misfit)[1].item() <= max(tol, 1e-12, rounding.item()):
        return True
    y = -misfit * weights**2
    ray = sharpened(A, judge, box, y, effort) if box else y / norm(y) if finished else None
    if ray is None:
        return False
    # For a ray of length 1, no x leaves less than this.
    least = dot(judge.b, ray) - (box.support(box.held(A.adjoint(ray))) if box else 0.0)
    return Refutation(x, ray, length(misfit), least.item() >= (1 - 1e-5) * length(misfit))
