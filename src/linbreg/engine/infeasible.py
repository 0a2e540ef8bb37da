"""Prove that no x fits b, when the residual stops falling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linbreg.engine.box_fit import least_squares_in_box
from linbreg.engine.certificate import Judge
from linbreg.engine.farkas import farkas_certificate
from linbreg.engine.problem import Anchor
from linbreg.engine.refinement import systems
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ROUNDING, length, norm
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.box import Box

_SMALL_WORK = 1 << 21  # elements of vectors that take no noticeable time
_CLOSE = 1e-5  # a misfit this near its lower bound is the least one, to the digits shown


class Refutation(NamedTuple):
    """The closest x, and a y along which the dual bound grows without end."""

    x: Array
    y: Array | None  # None if x does not fit, but nothing proves that no other does
    sigma: float = np.nan  # what x leaves of b
    is_least: bool = False  # whether y shows that no x leaves less


def refute(A: Operator, judge: Judge, anchor: Anchor | None, effort: int) -> Refutation | bool:
    """For one problem: the closest x if it does not fit, else whether some x is seen to fit."""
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
    if verdict.y is not None and not verdict.is_least:
        # A rough fit can give the proof. The user also wants the closest x, and its sigma.
        more = max(4 * effort, _SMALL_WORK // (1000 + sum(A.shape)))
        closer = _closest(A, judge, box, np.ones(1), more)
        verdict = closer if isinstance(closer, Refutation) and closer.y is not None else verdict
    return verdict._replace(x=judge.J.inside(verdict.x + origin))


def _closest(
    A: Operator, judge: Judge, box: Box | None, weights: Array, effort: int
) -> Refutation | bool:
    if box is None:
        x, finished = least_squares(A, judge.b[0], weights, effort)
    else:
        x, finished = least_squares_in_box(A, judge.b, weights, box, effort), True
    misfit = A.forward(x) - judge.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / judge.stake
    if judge.residuals(misfit)[1].item() <= max(
        judge.tol * judge.varying.item(), 1e-12, rounding.item()
    ):
        return True
    y, sides = -misfit * weights**2, systems(A, judge.b.dtype.kind == "c", effort)
    proof = farkas_certificate(sides, judge.b, judge.sigma.item(), box, x, y) if finished else None
    if proof is None:
        return Refutation(x, None, length(misfit))
    return Refutation(x, proof.y, length(misfit), proof.least >= (1 - _CLOSE) * length(misfit))
