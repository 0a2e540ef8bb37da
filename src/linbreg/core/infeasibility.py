"""Notice the runs that will never reach the tolerance, and prove it where no x fits."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linbreg.core.certificate import ERROR, RESIDUAL, Criteria
from linbreg.core.dual import Point
from linbreg.core.problem import Anchor
from linbreg.core.record import Record
from linbreg.core.refinement import Systems, refine, systems
from linbreg.core.result import Status
from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.batch import ROUNDING, dot, length, norm, ratio
from linbreg.linalg.iterative import FISTA
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.least_squares import WRITTEN_A_PRODUCT, least_squares, weighted_columns
from linbreg.regularizers.box import Box

_BLOWN_UP = 1e12
# The share of the residual that is left from one review to the next when a run gets a closer look.
# A long run may creep towards a floor, and can afford the look.
_STALLED, _SLOW, _LONG_RUN = 0.8, 0.25, 200
_FIRST_REVIEW = 8  # iterations; later reviews come at twice the count of the last
_SMALL_WORK = 1 << 21  # elements of vectors that take no noticeable time
_CLOSE = 1e-5  # a misfit this near its lower bound is the least one, to the digits shown
CLEARLY = 100.0  # a margin counts from this many times the rounding of the data
_PROBES = 8  # products that estimate the columns' lengths
_BACKTRACK = 0.7  # the mildest cut of a step that was too long; milder ones need more trials
_STATIONARY = 1e-10  # a projected gradient this far under the misfit ends the fit
_BVLS_ENTRIES = 200  # of A for each product of effort, up to which the exact box fit is as fast


class InfeasibilityMonitor:
    """Closes the problems of a record that diverge or have no solution."""

    def __init__(self, record: Record) -> None:
        self.record, self.tol = record, record.criteria.tol
        count = len(record.open)
        self.problem, self.criteria = record.problem, record.criteria
        self.maybe_infeasible = np.full(count, not self.problem.always_feasible)
        self.lowest = np.full(count, np.inf)
        self.lowest_before = np.full(count, np.inf)
        self.ceiling = np.full(count, np.nan)
        self.review_at = _FIRST_REVIEW

    def __call__(self, rows: Array, point: Point, scores: Array, iteration: int) -> None:
        record = self.record
        if point.proposed:
            self.examine_proposal(rows, point)
            self.review_at = _FIRST_REVIEW + iteration
            return
        if np.isnan(self.ceiling[rows[0]]):
            self.ceiling[rows] = _BLOWN_UP * np.fmax(1.0, scores[:, RESIDUAL])
        sane = (scores[:, RESIDUAL] <= self.ceiling[rows]) & np.isfinite(scores[:, ERROR])
        if not sane.all():
            # G has no minimum when no x fits, and a line search can then run away.
            for row in rows[~sane & record.open[rows] & self.maybe_infeasible[rows]]:
                self._examine(np.array([row]), max(iteration, 2000))
            record.close(rows[~sane & record.open[rows]], Status.DIVERGED)
        if iteration % 4:
            return
        strict = record.criteria.select(rows).residuals(point.misfit)[1][:, 0]
        self.lowest[rows] = np.fmin(self.lowest[rows], strict)
        record.sigma_needed[record.open & (self.lowest <= self.tol)] = 0.0
        if iteration >= self.review_at:
            share = _STALLED if iteration < _LONG_RUN else _SLOW
            stalled = (self.lowest > share * self.lowest_before) & (self.lowest > self.tol)
            self.review(rows, point, stalled, iteration)
            self.lowest_before, self.review_at = self.lowest.copy(), 2 * iteration

    def examine_proposal(self, rows: Array, point: Point) -> None:
        """For a subclass whose direct solver may propose a certificate."""

    def review(self, rows: Array, point: Point, stalled: Array, effort: int) -> None:
        """A closer look at the problems whose residual has stopped falling."""
        self._examine(np.flatnonzero(stalled & self.record.open & self.maybe_infeasible), effort)

    def _examine(self, rows: Array, iteration: int) -> None:
        for count, row in enumerate(rows[:, None]):
            anchor = self.problem.anchor and self.problem.anchor.select(row)
            verdict = refute(self.problem.A, self.criteria.select(row), anchor, iteration)
            if isinstance(verdict, Refutation) and verdict.y is not None:
                self.close_infeasible(row, verdict)
                continue
            self.maybe_infeasible[row] = verdict is not True
            self.record.sigma_needed[row] = 0.0 if isinstance(verdict, bool) else verdict.sigma
            if count >= iteration // 16:  # A large batch is sampled, so that looking stays cheap.
                break

    def close_infeasible(self, row: Array, proof: Refutation) -> None:
        record = self.record
        assert proof.y is not None
        x, y = np.zeros_like(record.x[:1]), np.zeros_like(record.y[:1])
        x[:, : proof.x.size], y[:, : proof.y.size] = proof.x, proof.y
        record.store(row, x, y)
        record.verified[row], record.sigma_needed[row] = False, proof.sigma
        record.sigma_is_least &= proof.is_least
        record.close(row, Status.INFEASIBLE)


class Refutation(NamedTuple):
    """The closest x, and a y along which the dual bound grows without end."""

    x: Array
    y: Array | None  # None if x does not fit, but nothing proves that no other does
    sigma: float = np.nan  # what x leaves of b
    is_least: bool = False  # whether y shows that no x leaves less


def refute(
    A: Operator, criteria: Criteria, anchor: Anchor | None, effort: int
) -> Refutation | bool:
    """For one problem: the closest x if it does not fit, else whether some x is seen to fit."""
    box, origin = criteria.J.box, np.zeros(1)
    if anchor is not None:  # Work from x₀, so that an offset takes no digits.
        criteria, origin = replace(criteria, b=anchor.rest), anchor.x[0]
        box = box and Box(box.low - origin, box.high - origin)
    # Without noise, feasibility does not depend on the rows' scale; rounding does.
    weights = np.ones(1) if criteria.sigma.any() else criteria.row_weights
    verdict = _closest(A, criteria, box, weights, effort)
    if isinstance(verdict, bool):
        return verdict
    if anchor and length((A.forward(verdict.x) - criteria.b) * weights) < 50 * ROUNDING * length(
        origin
    ):
        return False  # So small a misfit may be only the rounding of x₀.
    if verdict.y is not None and not verdict.is_least:
        # A rough fit can give the proof. The user also wants the closest x, and its sigma.
        more = max(4 * effort, _SMALL_WORK // (1000 + sum(A.shape)))
        closer = _closest(A, criteria, box, np.ones(1), more)
        verdict = closer if isinstance(closer, Refutation) and closer.y is not None else verdict
    return verdict._replace(x=criteria.J.inside(verdict.x + origin))


def _closest(
    A: Operator, criteria: Criteria, box: Box | None, weights: Array, effort: int
) -> Refutation | bool:
    if box is None:
        x, finished = least_squares(A, criteria.b[0], weights, effort)
    else:
        x, finished = least_squares_in_box(A, criteria.b, weights, box, effort), True
    misfit = A.forward(x) - criteria.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / criteria.stake
    if criteria.residuals(misfit)[1].item() <= max(
        criteria.tol * criteria.varying.item(), 1e-12, rounding.item()
    ):
        return True
    y, sides = -misfit * weights**2, systems(A, criteria.b.dtype.kind == "c", effort)
    proof = (
        farkas_certificate(sides, criteria.b, criteria.sigma.item(), box, x, y)
        if finished
        else None
    )
    if proof is None:
        return Refutation(x, None, length(misfit))
    return Refutation(x, proof.y, length(misfit), proof.least >= (1 - _CLOSE) * length(misfit))


class Farkas(NamedTuple):
    y: Array  # of length 1
    least: float  # no x has a smaller misfit


def farkas_certificate(
    A: Systems,
    b: Array,
    sigma: float,
    box: Box | None,
    x: Array,
    y: Array,
    clearly: float = CLEARLY,
) -> Farkas | None:
    """Refine y until ⟨b, y⟩ − σ‖y‖ is more than ⟨Aᴴy, x⟩ can be anywhere in the box.

    The margin is summed from a given x that nearly fits, so that no offset takes its digits.
    """
    kind = b.dtype
    b, x, y = (as_real(part).ravel() for part in (b, x, y))
    box = box or Box.open(len(x))
    misfit, rounding = A.forward.residual(x, 0 * x, b)

    def margin(y: Array) -> float:
        return float(-(y @ misfit) - sigma * np.linalg.norm(y) - clearly * np.abs(y) @ rounding)

    if not 0 < margin(y) < np.inf:
        return None
    found = refine(A.adjoint, y, 0 * x, slack=box.affordable(x, margin(y)))
    taken, size = box.support_from(x, found.slack), np.linalg.norm(found.z)
    if not (found.holds and margin(found.z) > taken):
        return None
    return Farkas(found.z.view(kind)[None] / size, float(-(found.z @ misfit) - taken) / size)


def least_squares_in_box(A: Operator, b: Array, weights: Array, box: Box, effort: int) -> Array:
    """Minimise ‖weights∘(Ax − b)‖ in a few times `effort` products. x is a batch of one."""
    x = box.clip(np.zeros((1, A.shape[1])))
    movable = np.flatnonzero(box.low < box.high)
    if not len(movable):
        return x
    m, n = A.shape[0], len(movable)
    A = (explicit(A) if min(A.shape) <= WRITTEN_A_PRODUCT * effort else None) or A
    if A.matrix is None or m * n > _BVLS_ENTRIES * effort:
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
    """FISTA with backtracking, each unknown in its column's units."""
    squares = sum(A.adjoint(A.probe(seed) * weights) ** 2 for seed in range(_PROBES)) / _PROBES
    step = ratio(1.0, np.asarray(squares))  # too long, until the loop has shortened it
    misfit = misfit_ahead = (A.forward(x) - b) * weights
    rounding = 1e-13 * length(b * weights)
    fista = FISTA(x)
    for _ in range(steps):
        new = box.clip(fista.ahead - step * A.adjoint(misfit_ahead * weights))
        new_misfit = (A.forward(new) - b) * weights
        move, seen = new - fista.ahead, length(new_misfit - misfit_ahead)
        descent = ratio(move, step)
        size = np.sqrt(dot(move, descent).item())
        if seen > size + rounding:
            step = step * min(_BACKTRACK, (size / seen) ** 2)
            continue
        if size <= _STATIONARY * length(new_misfit):
            return new
        momentum = fista.advance(new, descent)
        misfit, misfit_ahead = new_misfit, new_misfit + momentum * (new_misfit - misfit)
    return fista.x
