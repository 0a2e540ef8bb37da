"""What `"auto"` runs on a linear program: HiGHS proposes, and Bregman steps go on if need be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.auto import Ladder
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.units import anchored
from linbreg.engine.walk import Walk
from linbreg.linalg.arrays import Array
from linbreg.lp.bindings import Program
from linbreg.lp.highs import Pair, proposals
from linbreg.operators.metric import LARGEST_FACTOR
from linbreg.regularizers.linear import LinearCost


class LinearLadder(Ladder):
    def __init__(
        self, units: Pair, slacks: int, problem: Problem, settings: Settings, tol: float
    ) -> None:
        super().__init__(problem, settings, tol)
        self.units, self.slacks = units, slacks

    def __iter__(self) -> Iterator[Point]:
        A, settings = self.problem.A, self.settings
        stored = settings.named_method is None and A.matrix is not None and A.can_be_factorised
        if stored and not (settings.as_given or self.problem.sigma.any()):
            yield from self._proposals()
        if not settings.as_given:
            self.problem = anchored(self.problem)  # only as a place to start
        if stored and A.shape[0] <= LARGEST_FACTOR:  # x is never sparse enough for cheap steps.
            self.walk = Walk(self.problem, settings, self.tol)
            yield from self.newton(self.walk)
        yield from super().__iter__()

    def whitens(self, dual: Dual) -> bool:
        return False  # It would fill in a sparse matrix.

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        self.kept = np.flatnonzero(rows)

    def _proposals(self) -> Iterator[Point]:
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
        J, slacks = self.problem.J, self.slacks
        assert isinstance(J, LinearCost)
        start = J.box.clip(np.zeros(len(J.cost)))
        if slacks:  # A loose row then has a far bound, and no huge right side.
            entries = matrix.data[-slacks:]
            start[-slacks:] = np.maximum((b - matrix @ start)[:slacks] / entries, 0.0)
        if self.settings.may_stop_early and self.problem.warm is None:  # a point to stop at
            yield start, np.zeros(len(b))
        program = Program(matrix, b, J.cost, J.box)
        yield from proposals(program, start, self.settings.seconds_left, self.units)
        yield start, np.zeros(len(b))
