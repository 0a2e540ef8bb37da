"""Run the driver on a problem with a prior J(Lx)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from linbreg.analysis.balance import SMALL, factorable
from linbreg.analysis.factored import Factored
from linbreg.analysis.judge import AnalysisJudge
from linbreg.analysis.lifted import Lifted
from linbreg.analysis.primal_dual import PrimalDual
from linbreg.dual.smoothed import Point
from linbreg.engine.auto import Ladder
from linbreg.engine.certificate import ERROR
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result
from linbreg.engine.units import anchored_at, orthogonalised
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, ratio
from linbreg.operators.metric import LARGEST_FACTOR
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Curved, Priced

_LEAST_STEPS, _MOST_STEPS = 10, 50  # between two points, since scoring one costs a few steps
_SINGLE_FLOOR, _MOST_SINGLE_STEPS = 5e-5, 3000  # where single precision is given up
_EPOCH = 1.3  # the factor by which the count of steps grows between two changes of their size
_CHEAP_STEPS = 300  # before a factorisation is bought


def solve_analysis(problem: Problem, settings: Settings) -> Result:
    with np.errstate(all="ignore"):
        problem = problem if settings.mu is not None else _anchored(_orthogonalised(problem))
        judge = AnalysisJudge.of(problem, settings)
    return drive(problem, settings, Aids(judge, partial(AnalysisSearch, judge)))


def _orthogonalised(problem: Problem) -> Problem:
    """An unknown is unpenalised if no row of L with a price sees it."""
    J = problem.J
    if not (isinstance(J, Composite) and isinstance(J.inner, Priced)):
        return problem
    seen = J.L.adjoint(J.L.probe() * J.inner.prices(J.L.shape[0]))
    return orthogonalised(problem, seen[0] == 0)


def _anchored(problem: Problem) -> Problem:
    """Under differences a constant costs nothing, so the one that fits best is the anchor."""
    J = problem.J
    flat = problem.origin()[:1] + 1
    if not (isinstance(J, Composite) and isinstance(J.inner, Priced)) or J.L.forward(flat).any():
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


class AnalysisSearch:
    """Primal-dual steps; then the same with a factorisation; then Newton on the lifted form."""

    def __init__(
        self, judge: AnalysisJudge, problem: Problem, settings: Settings, tol: float
    ) -> None:
        self.judge, self.problem, self.settings, self.tol = judge, problem, settings, tol
        self.stepper: PrimalDual | None = None
        self.walks: list[tuple[Lifted, Ladder, Iterator[Point]]] = []

    def __iter__(self) -> Iterator[Point]:
        settings, A, L = self.settings, self.problem.A, self.judge.J.L
        if not (settings.named_method or settings.as_given):
            can_factor = A.shape[1] <= SMALL or (A.matrix is not None and L.matrix is not None)
            yield from self._steps(
                PrimalDual(self.problem, self.judge), _CHEAP_STEPS if can_factor else np.inf
            )
            until = self._price_of_newton()
            if matrices := factorable(A, L):
                yield from self._steps(Factored(self.problem, self.judge, *matrices), until)
            else:
                yield from self._steps(PrimalDual(self.problem, self.judge), until)
            settings = replace(settings, method="newton")
        self.stepper = None
        # Each problem of a batch has its own σ-ball inside its J, and so its own walk.
        for row in np.arange(len(self.problem.b))[:, None]:
            one = self.problem.select(row)
            lifted = Lifted(one, self.judge.select(row))
            ladder = Ladder(lifted.problem(one), settings, self.tol)
            self.walks.append((lifted, ladder, iter(ladder)))
        while True:
            yield Point.stacked([lifted.lowered(next(points)) for lifted, _, points in self.walks])

    def _steps(self, stepper: PrimalDual, until: float) -> Iterator[Point]:
        self.stepper, done, balanced = stepper, 0, 0
        while done < until:
            steps = int(np.clip(done // 10, _LEAST_STEPS, _MOST_STEPS))
            stepper.advance(steps)
            point, done = stepper.point(), done + steps
            self.problem = replace(self.problem, warm=(point.x, point.y))
            assert point.scores is not None
            if point.scores[:, ERROR].min() < _SINGLE_FLOOR or done > _MOST_SINGLE_STEPS:
                stepper.refine()
            if done >= _EPOCH * balanced:
                stepper.rebalance()
                balanced = done
            yield point

    def _price_of_newton(self) -> float:
        """In primal-dual steps. Infinite where the lifted form cannot be factorised."""
        lifted = Lifted(self.problem, self.judge)
        A, L, rows = self.problem.A.matrix, self.judge.J.L.matrix, lifted.shape[0]
        if not isinstance(self.judge.J.inner, Curved):
            return np.inf
        if lifted.can_be_factorised or (A is not None and L is not None and rows <= LARGEST_FACTOR):
            return 500 + rows**3 / 2e5
        return np.inf

    def keep(self, rows: Array) -> None:
        self.problem, self.judge = self.problem.select(rows), self.judge.select(rows)
        if self.stepper is not None:
            self.stepper.keep(rows)
        else:
            self.walks = [walk for walk, kept in zip(self.walks, rows, strict=True) if kept]

    def tighten(self, tol: float) -> None:
        self.tol = min(self.tol, tol)
