"""A linear cost: HiGHS proposes, and the Bregman methods go on with what is left unproved."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from linbreg.core import bregman
from linbreg.core.dual import Dual, Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import Result
from linbreg.core.stages import Stage
from linbreg.core.units import anchored, in_even_units, rescaled
from linbreg.linalg.arrays import Array
from linbreg.operators.convert import explicit
from linbreg.operators.metric import LARGEST_FACTOR
from linbreg.regularizers.linear import LinearCost
from linbreg.solvers.lp.bindings import Program
from linbreg.solvers.lp.criteria import LinearCriteria
from linbreg.solvers.lp.highs import Pair, proposals
from linbreg.solvers.lp.scaling import equilibrate


def prepare(problem: Problem, settings: Settings) -> tuple[Problem, LinearCriteria]:
    J, by_row, scale, noisy = problem.J, np.ones(1), np.ones(1), problem.sigma.any()
    assert isinstance(J, LinearCost)
    stored = None if settings.as_given else explicit(problem.A)
    if stored is not None:
        by_row, scale = equilibrate(stored.matrix, J.cost)
        by_row = np.ones(1) if noisy else by_row  # Scaling the rows would bend the σ-ball.
        problem = rescaled(problem, scale, by_row)
    elif not settings.as_given:
        problem = in_even_units(problem)
    return problem, LinearCriteria.for_program(problem, settings, by_row, scale)


def confirm_unbounded(
    result: Result, problem: Problem, settings: Settings, run: Callable[[Problem, Settings], Result]
) -> Result:
    """A ray of falling cost makes a problem unbounded only if some point is feasible."""
    J = problem.J
    assert isinstance(J, LinearCost)
    free = replace(problem, J=LinearCost(0 * J.cost, J.box, J.slacks), warm=None)
    found = run(free, replace(settings, callback=None, progress=False))
    if not found.converged:
        return found
    return replace(found, status=result.status, message=result.message, objective=-np.inf, gap=None)


def _may_factorise(problem: Problem, settings: Settings) -> bool:
    A = problem.A
    return settings.named_method is None and A.matrix is not None and A.can_be_factorised


class Bregman(bregman.Bregman):
    def __iter__(self) -> Iterator[Point]:
        if not self.settings.as_given:
            self.problem = anchored(self.problem)  # only as a place to start
        # x is never sparse enough for first-order steps to be cheap.
        if (
            _may_factorise(self.problem, self.settings)
            and self.problem.A.shape[0] <= LARGEST_FACTOR
        ):
            yield from self.newton(self.start())
        yield from super().__iter__()

    def whitens(self, dual: Dual) -> bool:
        return False  # It would fill in a sparse matrix.


class HiGHS(Stage):
    name = "HiGHS"
    criteria: LinearCriteria

    def applies(self) -> bool:
        exact = not (self.settings.as_given or self.problem.sigma.any())
        return exact and _may_factorise(self.problem, self.settings)

    def __iter__(self) -> Iterator[Point]:
        """The problems of a batch are proposed for side by side."""
        matrix = self.problem.A.matrix
        matrix = (
            scipy.sparse.csc_array(matrix, dtype=float)
            if isinstance(matrix, np.ndarray)
            else matrix
        )
        runs = [self._pairs(matrix, b) for b in self.problem.b]
        pairs = [next(run) for run in runs]
        while True:
            A, (x, y) = self.problem.A, map(np.array, zip(*pairs, strict=True))
            self.kept = np.arange(len(runs))
            yield replace(
                Point.of(x, y, A.adjoint(y), A.forward(x) - self.problem.b), proposed=True
            )
            runs = [runs[i] for i in self.kept]
            news = [next(run, None) for run in runs]
            if not any(news):
                return
            pairs = [new or pairs[i] for new, i in zip(news, self.kept, strict=True)]

    def _pairs(self, matrix: scipy.sparse.csc_array, b: Array) -> Iterator[Pair]:
        J, slacks = self.criteria.J, self.criteria.J.slacks
        units = self.criteria.by_row, self.criteria.scale
        start = J.box.clip(np.zeros(len(J.cost)))
        if slacks:  # A loose row then has a far bound, and no huge right side.
            entries = matrix.data[-slacks:]
            start[-slacks:] = np.maximum((b - matrix @ start)[:slacks] / entries, 0.0)
        settings = self.settings
        watched = settings.callback or settings.max_iter or not settings.seconds_left()
        if watched and self.problem.warm is None:  # a point to stop at
            yield start, np.zeros(len(b))
        program = Program(matrix, b, J.cost, J.box)
        yield from proposals(program, start, self.settings.seconds_left, units)
        yield start, np.zeros(len(b))
