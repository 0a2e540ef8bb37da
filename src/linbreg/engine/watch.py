"""Notice the runs that will never reach the tolerance, and say why."""

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import ERROR, RESIDUAL
from linbreg.engine.infeasible import Refutation, refute
from linbreg.engine.record import Record
from linbreg.engine.result import Status
from linbreg.linalg.arrays import Array

_BLOWN_UP = 1e12
# The share of the residual that is left from one review to the next when a run gets a closer look.
# A long run may creep towards a floor, and can afford the look.
_STALLED, _SLOW, _LONG_RUN = 0.8, 0.25, 200
_FIRST_REVIEW = 8  # iterations; later reviews come at twice the count of the last


class Watch:
    """Closes the problems of a record that diverge or have no solution."""

    def __init__(self, record: Record) -> None:
        self.record, self.tol = record, record.judge.tol
        count = len(record.open)
        self.problem, self.judge = record.problem, record.judge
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
        strict = record.judge.select(rows).residuals(point.misfit)[1][:, 0]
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
            verdict = refute(self.problem.A, self.judge.select(row), anchor, iteration)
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
