"""A prior J(Lx): primal-dual steps, then ADMM, then Newton steps on the lifted form."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linbreg.core import bregman
from linbreg.core.certificate import ERROR
from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.stages import Stage
from linbreg.core.units import anchored_at, orthogonalised
from linbreg.linalg.arrays import Array, Float32Floor
from linbreg.linalg.batch import dot, ratio
from linbreg.operators.metric import LARGEST_FACTOR
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import HasProxJacobian, Weighted
from linbreg.solvers.analysis.admm import AnalysisADMM
from linbreg.solvers.analysis.criteria import SMALL, AnalysisCriteria, factorable
from linbreg.solvers.analysis.lifted import Lifted
from linbreg.solvers.analysis.pdhg import PDHG

_LEAST_STEPS, _MOST_STEPS = 10, 50  # between two points, since scoring one costs a few steps
_MOST_SINGLE_STEPS = 3000  # after so many, rounding may be what holds the steps up
_EPOCH = 1.3  # the factor by which the count of steps grows between two changes of their size
_CHEAP_STEPS = 300  # before a factorisation is worth its cost
_STEPS_BEFORE_NEWTON, _NEWTON_WORK_A_STEP = 500, 2e5  # and one more for so much of rows³


def prepare(problem: Problem, settings: Settings) -> tuple[Problem, AnalysisCriteria]:
    problem = problem if settings.mu is not None else _anchored(_orthogonalised(problem))
    return problem, AnalysisCriteria.of(problem, settings)


def _orthogonalised(problem: Problem) -> Problem:
    """An unknown is unpenalised if no row of L with a weight sees it."""
    J = problem.J
    if not (isinstance(J, Composite) and isinstance(J.inner, Weighted)):
        return problem
    seen = J.L.adjoint(J.L.probe() * J.inner.penalties(J.L.shape[0]))
    return orthogonalised(problem, seen[0] == 0)


def _anchored(problem: Problem) -> Problem:
    """Under differences a constant costs nothing, so the one that fits best is the anchor."""
    J = problem.J
    flat = problem.origin()[:1] + 1
    if not (isinstance(J, Composite) and isinstance(J.inner, Weighted)) or J.L.forward(flat).any():
        return problem
    seen = problem.A.forward(flat)
    size = dot(seen, seen)
    size = size * (size > 1e-20 * problem.A.row_squares.max() * flat.size)
    level = ratio(problem.b @ seen.conj().T, size)
    level = level if problem.complex_x else level.real
    if J.box is not None:
        if J.box.low.max() > J.box.high.min():
            return problem
        level = level.clip(J.box.low.max(), J.box.high.min())
    return anchored_at(problem, level * flat)


class _Splitting(Stage):
    """Steps that take the data and the prior in turn."""

    criteria: AnalysisCriteria
    stepper: PDHG

    def applies(self) -> bool:
        return not (self.settings.named_method or self.settings.as_given)

    def steps(self, stepper: PDHG, until: float) -> Iterator[Point]:
        self.stepper, done, balanced = stepper, 0, 0
        while done < until:
            steps = int(np.clip(done // 10, _LEAST_STEPS, _MOST_STEPS))
            stepper.advance(steps)
            point, done = stepper.point(), done + steps
            self.problem = replace(self.problem, warm=(point.x, point.y))
            assert point.scores is not None
            if point.scores[:, ERROR].min() < Float32Floor.PDHG or done > _MOST_SINGLE_STEPS:
                stepper.to_float64()
            if done >= _EPOCH * balanced:
                stepper.rebalance()
                balanced = done
            yield point

    def steps_before_newton(self) -> float:
        """As many as would cost the same. Infinite where the lifted form cannot be factorised."""
        lifted = Lifted(self.problem, self.criteria)
        A, L, rows = self.problem.A.matrix, self.criteria.J.L.matrix, lifted.shape[0]
        if not isinstance(self.criteria.J.inner, HasProxJacobian):
            return np.inf
        if lifted.can_be_factorised or (A is not None and L is not None and rows <= LARGEST_FACTOR):
            return _STEPS_BEFORE_NEWTON + rows**3 / _NEWTON_WORK_A_STEP
        return np.inf

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        self.stepper.keep(rows)


class FirstPDHG(_Splitting):
    name = "PDHG"

    def __iter__(self) -> Iterator[Point]:
        A, L = self.problem.A, self.criteria.J.L
        can_factor = A.shape[1] <= SMALL or (A.matrix is not None and L.matrix is not None)
        return self.steps(PDHG(self.problem, self.criteria), _CHEAP_STEPS if can_factor else np.inf)


class ADMM(_Splitting):
    name = "ADMM"

    def applies(self) -> bool:
        return super().applies() and factorable(self.problem.A, self.criteria.J.L) is not None

    def __iter__(self) -> Iterator[Point]:
        matrices = factorable(self.problem.A, self.criteria.J.L)
        assert matrices is not None
        stepper = AnalysisADMM(self.problem, self.criteria, *matrices)
        return self.steps(stepper, self.steps_before_newton())


class LongPDHG(_Splitting):
    """In place of ADMM, where the factorisation turns out too costly."""

    name = "PDHG"

    def applies(self) -> bool:
        return super().applies() and factorable(self.problem.A, self.criteria.J.L) is None

    def __iter__(self) -> Iterator[Point]:
        return self.steps(PDHG(self.problem, self.criteria), self.steps_before_newton())


class Bregman(Stage):
    """Each problem of a batch has its own σ-ball inside the lifted J, and so its own descent."""

    name = bregman.Bregman.name
    criteria: AnalysisCriteria

    def __iter__(self) -> Iterator[Point]:
        settings = self.settings
        if not (settings.named_method or settings.as_given):
            settings = replace(settings, method="newton")
        self.runs: list[tuple[Lifted, Iterator[Point]]] = []
        for row in np.arange(len(self.problem.b))[:, None]:
            one, criteria = self.problem.select(row), self.criteria.select(row)
            lifted = Lifted(one, criteria)
            stage = bregman.Bregman(lifted.problem(one), settings, criteria, self.tol)
            self.runs.append((lifted, iter(stage)))
        while True:
            yield Point.stacked([lifted.lowered(next(points)) for lifted, points in self.runs])

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        self.runs = [self.runs[i] for i in self.kept]
