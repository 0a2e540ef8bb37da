"""Find the rank: a Bregman solve proposes factors, and variational Bayes refits and prunes them.

The solve is convex, so it needs no start and finds the strong factors. But it shrinks them, and
misses weak ones beside them. The refit removes that bias, and the next solve is of what is left.
Random factors would do as well for most patterns of gaps, but not for a narrow band.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from linbreg.core.certificate import Criteria
from linbreg.core.driver import drive
from linbreg.core.low_rank import entries
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import Status
from linbreg.estimate.job import Job
from linbreg.estimate.tables.fit.factor_analysis import FactorAnalysis, FactorModel, Scores
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.problems.complete import Completion
from linbreg.solvers.table import solver_for

_LEVEL, _STEPS = 0.85, 3  # of a solve: σ as a share of what is left, and its iterations
_FIRST_RANK, _MOST_RANK = 12, 96  # A sweep costs the square of the rank, so it doubles from few.
_WORK = 2e9  # multiplications in one sweep, beyond which the rank grows no further
_ALIKE = 0.01  # the rise in the logarithm of the noise that one factor fewer may cost
_WARM_UP = 3  # sweeps in which new factors are neither shrunk nor pruned
_FEW_SWEEPS, _MANY_SWEEPS, _SWEEP_WORK = 30, 300, 6e8  # Cheap sweeps may go on for longer.
_PATTERN = 1.2  # times the largest singular value of noise; less would try more factors in vain
_POWER_STEPS = 12  # for that singular value, which need only be rough
_SPARSE_COST = 8  # of a multiplication in a sparse product, against a dense one
_RANDOM_SIZE = 0.3  # of random loadings against proposed ones, so that those lead
_SETTLED = 0.2  # times tol: the change in the logarithm of the noise that ends a refit
_EXACT = 1e-2  # of the least noise that a fit allows
_NEW_SHARE = 0.7  # the share of the noise that new factors start with


@dataclass
class RankSearch:
    analysis: FactorAnalysis
    job: Job
    rng: np.random.Generator

    def start(self) -> FactorModel:
        """The offsets alone."""
        width = self.analysis.data.mask.shape[1]
        model = FactorModel.from_loadings(np.zeros((width, 1)), np.ones(width))
        return self.analysis.sweep(replace(model, moments=model.moments + 1))

    def most_rank(self) -> int:
        mask = self.analysis.data.mask
        affordable = int(
            np.sqrt(_WORK / (mask.size * (_SPARSE_COST if scipy.sparse.issparse(mask) else 1)))
        )
        lines = mask.shape[0] + np.count_nonzero(self.analysis.counts)
        supported = int(2 * self.analysis.counts.sum() / lines) - 1
        return min(max(_FIRST_RANK, affordable), _MOST_RANK, supported, *mask.shape)

    def grown(self, model: FactorModel) -> FactorModel:
        """Add factors for as long as what is left has a pattern and some of them survive."""
        most = self.most_rank()
        while self.job.go_on() and (rank := model.rank) < most:
            rest = _residuals(model, self.analysis.data)
            if np.abs(rest.values).max() < _EXACT or (rank and not self._has_pattern(rest)):
                break
            count = min(max(_FIRST_RANK, rank), most - rank)
            new = self._proposed(rest, model, count)
            if not self.job.go_on():  # Factors that no sweep has refitted would only do harm.
                break
            model = self.refitted(model.extended(new, _NEW_SHARE), count)
            if model.rank < rank + 1 + count // 8 or rank + count == most:
                break
        return self._merged(model)

    def _merged(self, model: FactorModel) -> FactorModel:
        """With gaps in blocks, two factors may each do one's job in part of the rows."""
        while model.rank > 1 and self.job.go_on() and self._affordable(model) >= _MANY_SWEEPS:
            fewer = self.refitted(self.analysis.pruned(model, weakest=1))
            if (
                not self.job.go_on()
                or self.analysis.log_noise(fewer) > self.analysis.log_noise(model) + _ALIKE
            ):
                break
            model = fewer
        return model

    def _affordable(self, model: FactorModel) -> int:
        return int(_SWEEP_WORK / (self.analysis.data.mask.size * (model.rank + 1) ** 2))

    def _has_pattern(self, rest: Entries) -> bool:
        """Whether its largest singular value stands above that of the same with random signs."""
        sizes, values = [], rest.values.clip(-1, 1)  # A few gross misses would hide any pattern.
        for signs in 1, self.rng.choice([-1, 1], len(rest.values)):
            Y = scipy.sparse.csr_array((values * signs, (rest.rows, rest.cols)), rest.shape)
            v = self.rng.standard_normal(rest.shape[1])
            for _ in range(_POWER_STEPS):
                v = Y.T @ (Y @ (v / (np.linalg.norm(v) or 1.0)))
            sizes.append(np.sqrt(np.linalg.norm(v)))
        return bool(sizes[0] > _PATTERN * sizes[1])

    def _proposed(self, rest: Entries, model: FactorModel, count: int) -> Array:
        """Loadings from the least nuclear norm near `rest`, and at random if that has too few."""
        completion, size = Completion(rest), np.linalg.norm(rest.values)
        problem = completion.problem(np.full((1, 1), _LEVEL * size), False, None)
        settings = replace(self.job.settings, max_iter=_STEPS)
        with completion.threads():
            solve = drive(problem, settings, solver_for(problem.J)._replace(prepare=_loosely))
        self.job.stopped |= solve.status == Status.STOPPED
        found = solve.x.vt[:count].T
        new = self.rng.standard_normal((rest.shape[1], count)) * _RANDOM_SIZE / np.sqrt(count)
        new[:, : found.shape[1]] = found * np.sqrt(len(new) / max(found.shape[1], 1))
        return new

    def refitted(self, model: FactorModel, new_factors: int = 0) -> FactorModel:
        """Sweep until the noise level has settled."""
        given, levels = self.job.given, []
        most = min(max(self._affordable(model), _FEW_SWEEPS), _MANY_SWEEPS)
        for sweep in range(min(given.max_iter or most, most)):
            if not self.job.go_on():
                return model
            model = self.analysis.sweep(model, new_factors * (sweep < _WARM_UP))
            model = self.analysis.pruned(model) if sweep >= _WARM_UP else model
            levels.append(self.analysis.log_noise(model))
            if (
                sweep >= 2 * _WARM_UP * bool(new_factors) + 2
                and np.ptp(levels[-3:]) < _SETTLED * given.tol
            ):
                return model
        self.job.capped |= len(levels) < most
        return model


def _residuals(model: FactorModel, data: Scores) -> Entries:
    """What the model leaves of the known cells, over each column's level of noise."""
    shape, (rows, cols) = data.mask.shape, data.mask.nonzero()
    pieces = (model.infer(data.rows(piece)) for piece in model.pieces(slice(0, shape[0])))
    left = np.vstack([piece.moments[:, 0, -1 - model.rank :].copy() for piece in pieces])
    sparse = scipy.sparse.issparse(data.values)
    values = data.values.data if sparse else data.values[rows, cols]
    rest = values - entries(left, model.loadings[:, 0], rows, cols)
    return Entries(rows, cols, rest / np.sqrt(model.noise[cols, 0]), shape, sparse)


def _loosely(problem: Problem, settings: Settings) -> tuple[Problem, Criteria]:
    """Held-out cells judge the fit that grows from it, so its objective need not be proved."""
    return problem, replace(Criteria.of(problem, settings), thorough=False)
