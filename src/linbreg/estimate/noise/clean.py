"""Clean data may need all its rows to be recovered, so that no fold shows it to be clean.

It shows in another way: b is fitted exactly, and by so few columns that this is no accident.
"""

from dataclasses import replace

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Answer
from linbreg.estimate.noise.sweep import EXACT, LOOSE_TOL, Stop, Sweep, best_of
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length, random_like
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.base import Weighted
from linbreg.solvers.table import run

_CROWDED = 0.5  # unknowns in use for each measurement, from which a fold may lack the rows it needs
_SPARSE = 0.9  # the same share, under which an exact fit is no accident
_CLOSE = 1e-4  # a residual this far under b may be that of a rough fit to clean data
_PATIENCE = 3000  # iterations to find an exact fit
_PLUNGE = (0.3, 0.1, 1e-2, 1e-3, 1e-4)  # shares of the last penalty, on the way to 0


def exact_fit(sweep: Sweep, column: int, stops: list[Stop]) -> Stop | None:
    """The point at σ = 0, if the data are clean and the stops have not shown it."""
    problem, best = sweep.problem.select(np.array([column])), stops[best_of(stops)]
    A, b, (m, n) = problem.A, problem.b[0], problem.A.shape
    if not best.sigma or sweep.cut_short or not isinstance(problem.J, Weighted):
        return None
    doubt = stops[-1].is_spent if m > n else np.count_nonzero(best.x) >= _CROWDED * m
    if not (doubt or best.sigma <= _CLOSE * length(problem.rest)):
        return None
    if m <= n and _ends_dense(sweep, b, stops[-1]):
        return None
    problem = replace(
        problem, sigma=np.zeros((1, 1)), present=Answer, warm=None, anchor=None, single=False
    )
    limits = Settings(max_iter=_PATIENCE, time_limit=sweep.settings.time_limit)
    result = run(problem, replace(limits, clock=sweep.settings.clock))
    x = np.asarray(result.x)
    used = np.flatnonzero(np.abs(x[0]) > 1e-9 * np.abs(x).max())

    def is_fitted(b: Array, share: float) -> bool:
        fit = least_squares(A, b, np.ones(1), 10 * len(used) + 100, used)[0]
        return length(A.forward(fit)[0] - b) <= share * length(b)

    if not (result.converged and len(used) and (m > n or len(used) < _SPARSE * m)):
        return None
    # Where rows repeat, few columns can fit whatever a wide A can make.
    if not is_fitted(b, EXACT) or (m <= n and is_fitted(A.forward(random_like(x))[0], 1e-3)):
        return None
    return Stop(x[0], result.y[0], 0.0, best.holdout_rmse)


def _ends_dense(sweep: Sweep, b: Array, last: Stop) -> bool:
    """A quick way to rule it out, where the working set can go on from the last stop."""
    columns = sweep.whole.columns
    if columns is None or not columns.has_finish or not last.sigma:
        return False
    fit, lam = sweep.whole.fitter(b, last.x, LOOSE_TOL), last.sigma / length(last.y)
    before, after = [np.abs(fit(b, share * lam)) for share in _PLUNGE][-2:]
    # Unknowns that only the penalty keeps in use fall with it.
    return bool(np.count_nonzero(after > 0.5 * before) >= _SPARSE * len(b))
