"""`basis_pursuit` and `solve` as users meet them, with `sigma="auto"`."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

import numpy as np

from linbreg.engine.options import Settings
from linbreg.engine.problem import Answer, Problem
from linbreg.engine.result import Result
from linbreg.estimate.noise.sweep import ROUGH, Stop, Sweep, best_of
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length, random_like
from linbreg.operators.least_squares import least_squares
from linbreg.problems import basis_pursuit as stated_pursuit
from linbreg.problems import solve as stated_solve
from linbreg.problems.dispatch import run
from linbreg.regularizers.base import Priced

Arguments = ParamSpec("Arguments")

_CROWDED = 0.5  # unknowns in use for each measurement, from which a fold may lack the rows it needs
_CLOSE = 1e-4  # a residual this far under b may be that of a rough fit to clean data
_SPARSE = 0.9  # the same share, under which an exact fit is no accident
_PATIENCE = 3000  # iterations to find such a fit


def choose_sigma(problem: Problem, settings: Settings) -> Array:
    """For each column of b, the level at which held-out measurements are predicted best."""
    with np.errstate(all="ignore"):
        sweep, levels = Sweep(problem, settings, seed=0), []
        for column in range(len(problem.b)):
            stops = sweep.stops(column, 0.1 * ROUGH)
            best = stops[best_of(stops)]
            levels.append(0.0 if exact_fit(sweep, column, best) else best.sigma)
    return np.array(levels)


def exact_fit(sweep: Sweep, column: int, best: Stop) -> Stop | None:
    """Clean data may need all its rows to be recovered, so that no fold shows it to be clean.

    It shows in another way: b is fitted exactly by columns too few to fit whatever A can make.
    """
    problem = sweep.problem.select(np.array([column]))
    A, m = problem.A, problem.A.shape[0]
    crowded = np.count_nonzero(best.x) >= _CROWDED * m and m < A.shape[1]
    close = best.sigma <= _CLOSE * length(problem.rest)
    if not (best.sigma and (crowded or close) and isinstance(problem.J, Priced)):
        return None
    problem = replace(
        problem, sigma=np.zeros((1, 1)), present=Answer, warm=None, anchor=None, single=False
    )
    limits = Settings(max_iter=_PATIENCE, time_limit=sweep.settings.time_limit)
    result = run(problem, replace(limits, started=sweep.settings.started))
    x = np.asarray(result.x)
    used = np.flatnonzero(np.abs(x[0]) > 1e-9 * np.abs(x).max())
    if not result.converged or not 0 < len(used) <= _SPARSE * m - 1:
        return None

    def unexplained(b: Array) -> float:
        fit = least_squares(A, b, np.ones(1), 10 * len(used) + 100, used)[0]
        return length(A.forward(fit)[0] - b) / length(b)

    if unexplained(problem.b[0]) > 1e-6 or unexplained(A.forward(random_like(x))[0]) < 1e-3:
        return None
    return Stop(x[0], result.y[0], 0.0, best.holdout_rmse)


def _with_auto(stated: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The floor below takes a function for `sigma`, and calls it once the problem is read."""

    @wraps(stated)
    def choosing(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        sigma = keywords.get("sigma")
        if isinstance(sigma, str):
            if sigma != "auto":
                raise ValueError(f"sigma must be 'auto' or a number, not {sigma!r}")
            keywords["sigma"] = choose_sigma
        return stated(*args, **keywords)

    choosing.__module__ = __name__  # where pickle will look for it
    return choosing


basis_pursuit = _with_auto(stated_pursuit.basis_pursuit)
solve = _with_auto(stated_solve.solve)
