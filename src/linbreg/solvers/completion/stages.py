"""Matrix completion: with noise a fit of the factors, and then the Bregman methods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linbreg.core import bregman
from linbreg.core.dual import Point
from linbreg.core.stages import Stage
from linbreg.linalg.batch import length
from linbreg.solvers.completion.noisy import LOOSE_TOL, NoisyFit
from linbreg.solvers.completion.nuclear_norm import FactoredNuclear
from linbreg.solvers.completion.polish import RankFinish

_THIN, _THIN_IF_LOOSE = 20, 80  # columns up to which full decompositions are faster
_PATIENCE = 12  # rounds in which the error must halve


class BurerMonteiro(Stage):
    name = "Burer–Monteiro L-BFGS"

    def applies(self) -> bool:
        settings, J = self.settings, self.problem.J
        assert isinstance(J, FactoredNuclear)
        thin = J.pattern.shape[1] <= (_THIN_IF_LOOSE if self.tol > LOOSE_TOL else _THIN)
        free = settings.method == "auto" and not settings.as_given
        return bool(self.problem.sigma.any()) and free and not thin

    def __iter__(self) -> Iterator[Point]:
        problem, J = self.problem, self.problem.J
        assert isinstance(J, FactoredNuclear)
        unit = length(problem.b[0]) / J.pattern.size**0.5
        b, sigma = problem.b[0] / unit, problem.sigma.item() / unit
        x, ridge = problem.origin(), 0.0
        if problem.warm is not None:
            earlier, y = problem.warm
            misfit = length(problem.A.forward(earlier)[0] / unit - b)
            if earlier.rank and y.any() and 0 < misfit < length(b):
                x, ridge = earlier * (1 / unit), misfit / length(y[0])
        fit = NoisyFit(J.pattern, b, sigma, x, ridge)
        best, waited = np.inf, 0
        while waited < _PATIENCE and not fit.interpolates:
            try:
                fit.advance(self.tol)
                row, top = fit.multipliers()
            except np.linalg.LinAlgError:
                return
            x, y = fit.x * unit, row[None]
            error = max(abs(top - 1), abs(length(fit.rest) / sigma - 1))
            if not np.isfinite(error):
                return
            best, waited = (error, 0) if error < 0.5 * best else (best, waited + 1)
            J.expect(x, top)
            self.problem = replace(problem, warm=(x, y))
            yield Point.of(x, y, problem.A.adjoint(y), problem.A.forward(x) - problem.b)


class Bregman(bregman.Bregman):
    def finish(self) -> RankFinish:
        assert isinstance(self.problem.J, FactoredNuclear)
        return RankFinish(self.problem.J.pattern)
