"""Under a linear cost, y runs off along a proof of infeasibility, and x along a ray."""

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import Judge
from linbreg.engine.farkas import REACH, proves_infeasible, sharpened
from linbreg.engine.infeasible import Refutation
from linbreg.engine.record import Record
from linbreg.engine.result import Status
from linbreg.engine.watch import Watch
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ROUNDING, dot, length, norm
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.linear import LinearCost


class RayWatch(Watch):
    def __init__(self, record: Record) -> None:
        super().__init__(record)
        assert isinstance(record.problem.J, LinearCost)
        self.A, self.cost, self.box = record.problem.A, record.problem.J.cost, record.problem.J.box
        self.last_x: dict[int, Array] = {}

    def glance(self, rows: Array, point: Point) -> None:
        """The iterate, or its last move, may be a proof as it stands."""
        record = self.record
        for i in np.flatnonzero(record.open[rows]):
            row, one = rows[i : i + 1], point.select(np.array([i]))
            judge = self.judge if len(record.open) == 1 else self.judge.select(row)
            move, self.last_x[row[0]] = one.x - self.last_x.get(row[0], one.x), one.x
            if proves_infeasible(self.A, judge, self.box, one.y, one.v):
                self.close_infeasible(row, Refutation(record.x[row], one.y / norm(one.y)))
            elif self._is_ray(judge, move) or self._is_ray(judge, one.x):
                record.close(row, Status.UNBOUNDED)

    def review(self, rows: Array, point: Point, stalled: Array, effort: int) -> None:
        """Inexact steps may never be a ray themselves. Make one of y or x by least squares."""
        record, suspect = self.record, (stalled & self.maybe_infeasible)[rows]
        for i in np.flatnonzero(record.open[rows]):
            row, x, y = rows[i : i + 1], point.x[i : i + 1], point.y[i : i + 1]
            judge = self.judge.select(row)
            if suspect[i] and (ray := sharpened(self.A, judge, self.box, y, effort)) is not None:
                self.close_infeasible(row, Refutation(record.x[row], ray))
            elif self._has_run_off(judge, x, effort):
                record.close(row, Status.UNBOUNDED)
        super().review(rows, point, stalled, effort)

    def _is_ray(self, judge: Judge, move: Array) -> bool:
        """The cost falls along a direction that no bound ends and no equation sees."""
        direction = move - self.box.held(move)
        fall = -dot(direction, self.cost).item()
        if judge.fixed or not fall > 0:
            return False
        terms = dot(np.abs(direction), np.abs(self.cost)).item()
        # The scale is that of the unknowns with a cost, or a free slack could hide the rows.
        size = length(direction * (self.cost != 0))
        seen = length(self.A.forward(direction) * judge.row_weights)
        seen = max(0.0, seen - ROUNDING * min(length(direction), 1e3 * size))
        return fall > terms * (1e-11 + REACH * seen / size)

    def _has_run_off(self, judge: Judge, x: Array, effort: int) -> bool:
        """Whether x has gone so far that, less what the equations see, it is itself a ray."""
        for _ in range(5):
            x = x - self.box.held(x)
            seen = self.A.forward(x)
            if dot(x, self.cost) >= 0 or length(seen * judge.row_weights) > 1e-3 * length(x):
                break
            x = x - least_squares(self.A, seen[0], judge.row_weights, effort, np.flatnonzero(x))[0]
            if self._is_ray(judge, x):
                return True
        return False
