"""Notice the runs that will never reach the tolerance, and say why."""

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import ERROR, RESIDUAL, Judge
from linbreg.engine.infeasible import Refutation, refute
from linbreg.engine.rays import has_run_off, proves_infeasible, proves_unbounded, sharpened
from linbreg.engine.record import Record
from linbreg.engine.result import Status
from linbreg.linalg.batch import Array, norm

_BLOWN_UP = 1e12


class Watch:
    """Closes the problems of a record that diverge, have no solution or have no minimum."""

    def __init__(self, record: Record, tol: float) -> None:
        self.record, self.tol = record, tol
        count = len(record.open)
        self.core = record.problem.core or record.problem
        self.judge = Judge.of(self.core, False) if record.problem.core else record.judge
        self.maybe_infeasible = np.full(count, not self.core.A.fits_any_b or bool(self.core.J.box))
        self.lowest = np.full(count, np.inf)
        self.lowest_before = np.full(count, np.inf)
        self.ceiling = np.full(count, np.nan)
        self.review_at = 8
        self.last_x: dict[int, Array] = {}

    def __call__(self, rows: Array, point: Point, scores: Array, iteration: int) -> None:
        record = self.record
        if iteration == 1:
            self.ceiling[rows] = _BLOWN_UP * np.fmax(1.0, scores[:, RESIDUAL])
        sane = (scores[:, RESIDUAL] <= self.ceiling[rows]) & np.isfinite(scores[:, ERROR])
        if record.problem.J.cost is not None:
            self._look_for_rays(rows, point)
        if not sane.all():
            # G has no minimum when no x fits, and a line search can then run away.
            for row in rows[~sane & record.open[rows] & self.maybe_infeasible[rows]]:
                self._examine(np.array([row]), max(iteration, 2000))
            record.close(rows[~sane & record.open[rows]], Status.DIVERGED)
        if iteration % 4:
            return
        strict = record.judge.select(rows).residuals(point.misfit)[1][:, 0]
        self.lowest[rows] = np.fmin(self.lowest[rows], strict)
        if iteration >= self.review_at:
            stalled = (self.lowest > 0.8 * self.lowest_before) & (self.lowest > self.tol)
            if record.problem.J.cost is not None:
                self._sharpen(rows, point, stalled, iteration)
            self._examine(np.flatnonzero(stalled & record.open & self.maybe_infeasible), iteration)
            self.lowest_before, self.review_at = self.lowest.copy(), 2 * iteration

    def _examine(self, rows: Array, iteration: int) -> None:
        for count, row in enumerate(rows[:, None]):
            verdict = refute(self.core.A, self.judge.select(row), self.tol, iteration)
            if isinstance(verdict, Refutation):
                self._close_infeasible(row, verdict)
                continue
            self.maybe_infeasible[row] = not verdict
            if count >= iteration // 16:  # A large batch is sampled, so that looking stays cheap.
                break

    def _close_infeasible(self, row: Array, proof: Refutation) -> None:
        record = self.record
        x, y = np.zeros_like(record.x[:1]), np.zeros_like(record.y[:1])
        x[:, : proof.x.size], y[:, : proof.y.size] = proof.x, proof.y
        record.store(row, x, y)
        record.verified[row], record.sigma_needed[row] = False, proof.sigma
        record.sigma_is_least &= proof.is_least
        record.close(row, Status.INFEASIBLE)

    def _sharpen(self, rows: Array, point: Point, stalled: Array, effort: int) -> None:
        """Inexact steps may never be a ray themselves. Make one of y or x by least squares."""
        record, A, J = self.record, self.core.A, self.core.J
        assert J.cost is not None and J.box is not None
        suspect = (stalled & self.maybe_infeasible)[rows]
        for i in np.flatnonzero(record.open[rows]):
            row, x, y = rows[i : i + 1], point.x[i : i + 1], point.y[i : i + 1]
            judge = self.judge.select(row)
            if suspect[i] and (ray := sharpened(A, judge, J.box, y, effort)) is not None:
                self._close_infeasible(row, Refutation(record.x[row], ray))
            elif not judge.fixed and has_run_off(A, judge, J.cost, J.box, x, effort):
                record.close(row, Status.UNBOUNDED)

    def _look_for_rays(self, rows: Array, point: Point) -> None:
        """Under a linear cost, y runs off along a proof of infeasibility, and x along a ray."""
        record, A, J = self.record, self.core.A, self.core.J
        assert J.cost is not None and J.box is not None
        for i, row in enumerate(rows[:, None]):
            if not record.open[row[0]]:
                continue
            judge, x, y = self.judge.select(row), point.x[i : i + 1], point.y[i : i + 1]
            move, self.last_x[row[0]] = x - self.last_x.get(row[0], x), x
            if proves_infeasible(A, judge, J.box, y):
                self._close_infeasible(row, Refutation(record.x[row], y / norm(y)))
            elif not judge.fixed and proves_unbounded(A, judge, J.cost, J.box, move):
                record.close(row, Status.UNBOUNDED)
