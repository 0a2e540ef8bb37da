"""Under a linear cost, y runs off along a proof of infeasibility, and x along a ray."""

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.farkas import farkas_certificate
from linbreg.engine.infeasible import Refutation
from linbreg.engine.record import Record
from linbreg.engine.result import Status
from linbreg.engine.watch import Watch
from linbreg.linalg.arrays import Array
from linbreg.lp.judge import LinearJudge
from linbreg.lp.proof import improving_ray


class RayWatch(Watch):
    judge: LinearJudge

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.origin = self.problem.J.inside(self.problem.origin()[0])
        self.last_x = self.problem.J.inside(self.problem.origin())

    def examine_proposal(self, rows: Array, point: Point) -> None:
        for i in np.flatnonzero(self.record.open[rows]):
            if not self._is_infeasible(rows[i : i + 1], point.x[i], point.y[i]):
                self._try_ray(rows[i : i + 1], point.x[i] - self.origin)

    def review(self, rows: Array, point: Point, stalled: Array, effort: int) -> None:
        for i in np.flatnonzero(self.record.open[rows]):
            row, x = rows[i : i + 1], point.x[i]
            if not (stalled[row] and self._is_infeasible(row, x, point.y[i])):
                self._try_ray(row, x - self.last_x[rows[i]])
            self.last_x[rows[i]] = x
        super().review(rows, point, stalled, effort)

    def _is_infeasible(self, row: Array, x: Array, y: Array) -> bool:
        judge = self.judge
        proof = farkas_certificate(
            judge.A, judge.b[row], judge.sigma[row].item(), judge.J.box, x, y
        )
        if proof is not None:
            self.close_infeasible(row, Refutation(self.record.x[row], proof.y))
        return proof is not None

    def _try_ray(self, row: Array, direction: Array) -> None:
        judge = self.judge
        if not judge.fixed and improving_ray(judge.A, judge.J, judge.b.shape[1], direction):
            self.record.close(row, Status.UNBOUNDED)
