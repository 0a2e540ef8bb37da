"""The search for a noisy completion: a fit of the factors, and the ladder if that stalls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.auto import Ladder
from linbreg.linalg.batch import length
from linbreg.lowrank.noisy_fit import ROUGH, NoisyFit
from linbreg.regularizers.factored_nuclear import FactoredNuclear

_THIN, _THIN_IF_ROUGH = 20, 80  # columns up to which the ladder's full decompositions are quicker
_PATIENCE = 12  # rounds in which the error must halve


class FactorsFirst(Ladder):
    def __iter__(self) -> Iterator[Point]:
        problem, settings, J = self.problem, self.settings, self.problem.J
        assert isinstance(J, FactoredNuclear)
        thin = J.pattern.shape[1] <= (_THIN_IF_ROUGH if self.tol > ROUGH else _THIN)
        if problem.sigma.any() and settings.method == "auto" and not (settings.as_given or thin):
            for point in self._rounds(J):
                yield point
                self.problem = replace(problem, warm=(point.x, point.y))
        yield from super().__iter__()

    def _rounds(self, J: FactoredNuclear) -> Iterator[Point]:
        problem = self.problem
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
            yield Point.of(x, y, problem.A.adjoint(y), problem.A.forward(x) - problem.b)
