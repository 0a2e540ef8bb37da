"""Notice the runs that will never reach the tolerance, and say why."""

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import ERROR, RESIDUAL
from linbreg.engine.infeasible import refute
from linbreg.engine.record import Record
from linbreg.engine.result import Status
from linbreg.linalg.batch import Array

_BLOWN_UP = 1e12


class Watch:
    """Closes the problems of a record that diverge or have no solution."""

    def __init__(self, record: Record, tol: float) -> None:
        self.record, self.tol = record, tol
        count = len(record.open)
        # Orthogonal rows fit any b.
        self.maybe_infeasible = np.full(count, not vars(record.problem.A).get("tight"))
        self.lowest = np.full(count, np.inf)
        self.lowest_before = np.full(count, np.inf)
        self.ceiling = np.full(count, np.nan)
        self.review_at = 8

    def __call__(self, rows: Array, point: Point, scores: Array, iteration: int) -> None:
        record = self.record
        if iteration == 1:
            self.ceiling[rows] = _BLOWN_UP * np.fmax(1.0, scores[:, RESIDUAL])
        sane = (scores[:, RESIDUAL] <= self.ceiling[rows]) & np.isfinite(scores[:, ERROR])
        if not sane.all():
            # G has no minimum when no x fits, and a line search can then run away.
            for row in rows[~sane & record.open[rows] & self.maybe_infeasible[rows]]:
                self._examine(np.array([row]), max(iteration, 200))
            record.close(rows[~sane & record.open[rows]], Status.DIVERGED)
        if iteration % 4:
            return
        strict = record.judge.select(rows).residuals(point.misfit)[1][:, 0]
        self.lowest[rows] = np.fmin(self.lowest[rows], strict)
        if iteration >= self.review_at:
            stalled = (self.lowest > 0.8 * self.lowest_before) & (self.lowest > self.tol)
            self._examine(np.flatnonzero(stalled & record.open & self.maybe_infeasible), iteration)
            self.lowest_before, self.review_at = self.lowest.copy(), 2 * iteration

    def _examine(self, rows: Array, iteration: int) -> None:
        record = self.record
        for count, row in enumerate(rows[:, None]):
            verdict = refute(record.problem.A, record.judge.select(row), self.tol, iteration)
            if verdict is True:
                self.maybe_infeasible[row] = False
            elif verdict is not False:
                record.store(row, verdict.x, verdict.y)
                record.verified[row], record.least_sigma[row] = False, verdict.least_sigma
                record.close(row, Status.INFEASIBLE)
                continue
            if count >= iteration // 16:  # A large batch is sampled, so that looking stays cheap.
                break
