"""The simple case of J(Lx): an `Elastic` J, a tight frame, no bounds, and a good start.

Adding L·t to q removes t exactly, and J's conjugate charges for whatever that leaves too long.
So the bound needs no solve, and the steps need no tuning for its sake.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np

from linbreg.core.certificate import ERROR, GAP, OBJECTIVE, Criteria
from linbreg.core.driver import Solver, drive
from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import Result
from linbreg.linalg.arrays import Array, Float32Floor, is_single, single
from linbreg.linalg.batch import dot, norm, ratio
from linbreg.operators.base import Operator
from linbreg.solvers.analysis.criteria import AnalysisCriteria
from linbreg.solvers.analysis.pdhg import PDHG
from linbreg.solvers.analysis.stages import Bregman, FirstPDHG

_STEPS = 10  # between two points
_LIFT_SHARE = 2.0  # the ratio of the two parts of the gap that the steps aim at
_SETTLE_FROM = 15  # points, after which the step changes ever less: else it may cycle without end
_LAG_RANGE = 0.25, 4  # of one change of the step; a wider one would chase noise


def solve_elastic(problem: Problem, threshold: float, settings: Settings) -> Result:
    """`threshold` is about how far a step should shrink a coefficient of weight 1."""
    criteria = _Criteria.of(problem, settings)

    class Steps(_Steps):
        start, tau = problem, threshold

    solver = Solver((Steps, Bregman), lambda problem, _: (problem, criteria))
    return drive(replace(problem, warm=None), settings, solver)


def take_steps(problem: Problem, threshold: float, steps: int) -> tuple[Array, Array]:
    """x and q after so many steps, with no certificate."""
    stepper = PDHG(problem, _Criteria.of(problem, Settings()), np.full((1, 1), threshold))
    stepper.advance(steps)
    return stepper.x, stepper.q


class _Criteria(AnalysisCriteria):
    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> Self:
        return cls(**vars(Criteria.of(problem, settings)), complex_q=True)

    def _lifted(self, q: Array, t: Array) -> Array:
        L = self.J.L
        return q + (L.times(single(t)) if is_single(q.dtype) else L.forward(t)) / L.frame

    def weigh(
        self, x: Array, y: Array, q: Array, z: Array, t: Array, misfit: Array, proof: bool = False
    ) -> Array:
        q = q if proof and not self.fixed else self._lifted(q, t)  # A proof's q is repaired.
        gain = dot(self.b, y) - self.sigma * norm(y)
        return self.verdict(
            self.J.inner.value(z), *self.J.inner.bound(z, q, gain, proof), y, misfit, proof
        )

    def lag(self, point: Point, z: Array) -> Array:
        """What lifting t has added to the gap, beside the gap that x and q have without it."""
        assert point.scores is not None
        q, objective = self.sides(point.y)[1], point.scores[:, [OBJECTIVE]]
        own = 1 - ratio(self.J.inner.bound(z, q, dot(q, z), False)[0], objective)
        return ratio(np.maximum(point.scores[:, [GAP]] - own, 0.0), _LIFT_SHARE * own, 1.0)

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        y, q = self.sides(y)
        return np.hstack([y, self._lifted(q, A.adjoint(y) - self.J.L.adjoint(q))])


class _Steps(FirstPDHG):
    start: Problem  # with its warm start, which is no candidate for an answer
    tau: float

    def applies(self) -> bool:
        self.problem = self.start
        return super().applies()

    def __iter__(self) -> Iterator[Point]:
        stepper = self.stepper = PDHG(self.problem, self.criteria, np.full((1, 1), self.tau))
        for done in count(1):
            stepper.advance(_STEPS)
            point = stepper.point()
            freedom = min(1.0, (_SETTLE_FROM / done) ** 2)
            stepper.tau = stepper.tau * stepper.lag.clip(*_LAG_RANGE) ** (0.5 * freedom)
            assert point.scores is not None
            if (
                point.scores[0, ERROR] < Float32Floor.ELASTIC_PDHG
                or self.tol < 0.01 * self.settings.tol
            ):
                stepper.to_float64()
            yield point
