"""Prove that no x fits b, when the residual stops falling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linbreg.engine.box_fit import least_squares_in_box
from linbreg.engine.certificate import Judge
from linbreg.engine.farkas import sharpened
from linbreg.engine.problem import Anchor
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ROUNDING, dot, length, norm
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.box import Box

_SMALL_WORK = 1 << 21  # elements of vectors that take no noticeable time


class Refutation(NamedTuple):
    """The closest x, and a y along which the dual bound grows without end."""

    x: Array
    y: Array
    sigma: float = np.nan  # what x leaves of b
    is_least: bool = False  # whether y shows that no x leaves less


def refute(A: Operator, judge: Judge, anchor: Anchor | None, effort: int) -> Refutation | bool:
    """For one problem: a proof, True if it is feasible, or False if that is still open."""
    box, origin = judge.J.box, np.zeros(1)
    if anchor is not None:  # Work from x₀, so that an offset takes no digits.
        judge, origin = replace(judge, b=anchor.rest), anchor.x[0]
        box = box and Box(box.low - origin, box.high - origin)
    # Without noise, feasibility does not depend on the rows' scale; rounding does.
    weights = np.ones(1) if judge.sigma.any() else judge.row_weights
    verdict = _closest(A, judge, box, weights, effort)
    if isinstance(verdict, bool):
        return verdict
    if anchor and length((A.forward(verdict.x) - judge.b) * weights) < 50 * ROUNDING * length(
        origin
    ):
        return False  # So small a misfit may be only the rounding of x₀.
    if not verdict.is_least:
        # A rough fit can give the proof. The user also wants the closest x, and its sigma.
        more = max(4 * effort, _SMALL_WORK // (1000 + sum(A.shape)))
        closer = _closest(A, judge, box, np.ones(1), more)
        verdict = closer if isinstance(closer, Refutation) else verdict
    return verdict._replace(x=judge.J.inside(verdict.x + origin))


def _closest(
    A: Operator, judge: Judge, box: Box | None, weights: Array, effort: int
) -> Refutation | bool:
    if box is None:
        x, finished = least_squares(A, judge.b[0], weights, effort)
    else:
        x = least_squares_in_box(A, judge.b, weights, box, effort)
    misfit = A.forward(x) - judge.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / judge.stake
    if judge.residuals(misfit)[1].item() <= max(
        judge.tol * judge.varying.item(), 1e-12, rounding.item()
    ):
        return True
    y = -misfit * weights**2
    ray = sharpened(A, judge, box, y, effort) if box else y / norm(y) if finished else None
    if ray is None:
        return False
    # For a ray of length 1, no x leaves less than this.
    least = dot(judge.b, ray)
    if box is not None:
        least -= box.support(box.pressing(A.adjoint(ray), x))
    return Refutation(x, ray, length(misfit), least.item() >= (1 - 1e-5) * length(misfit))
