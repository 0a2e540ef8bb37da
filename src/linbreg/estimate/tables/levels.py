"""Nuclear-norm fits of one set of entries, at falling noise levels."""

from dataclasses import replace

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.result import Result
from linbreg.estimate.tables.baseline import fit_baseline
from linbreg.estimate.tables.model import Model
from linbreg.inputs.entries import Entries
from linbreg.problems.noisy_matrix import FactorsFirst
from linbreg.problems.sampled_matrix import Completion

# σ as a share of the data left by the baseline. Ratings are best near the top, tables lower down.
LEVELS = (0.96, 0.91, 0.85, 0.78, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.12, 0.06, 0.02, 4e-3, 5e-4)


class Path:
    """Each fit starts from the last one."""

    def __init__(self, known: Entries, ratings: bool) -> None:
        self.known = known
        self.baseline = fit_baseline(known, ratings)
        self.last: Result | None = None
        rest = self.baseline.residuals(known)
        self._size = float(np.linalg.norm(rest.values))
        self._completion = Completion(rest) if self._size > 1e-10 else None

    def fit(self, level: float, settings: Settings, warm: Result | None = None) -> Model:
        if self._completion is None:
            return self.baseline
        sigma = level * self._size
        problem = self._completion.problem(np.full((1, 1), sigma), False, warm or self.last)
        # The residual is measured against all the data, so it must be finer than a small σ.
        settings = replace(settings, tol=min(settings.tol, 0.2 * level))
        # Held-out cells judge this fit, so its objective need not be proved.
        judge = replace(Judge.of(problem, settings), thorough=False)
        with self._completion.threads():
            self.last = drive(problem, settings, Aids(judge, FactorsFirst))
        x, y = self.last.x, self.last.y
        # At the solution the misfit is λ·y, and each factor is a ridge regression on the other.
        shrinkage = sigma / (np.linalg.norm(y.data) or 1.0)
        root = np.sqrt(x.s)
        return replace(
            self.baseline, left=x.u * root, right=x.vt.T * root, ridge=np.full(x.rank, shrinkage)
        )
