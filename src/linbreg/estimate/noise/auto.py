"""`basis_pursuit` and `solve` as users meet them, with `sigma="auto"`."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import numpy as np

from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result
from linbreg.estimate.noise.clean import exact_fit
from linbreg.estimate.noise.sweep import ROUGH, Sweep, best_of
from linbreg.linalg.arrays import Array
from linbreg.problems import basis_pursuit as stated_pursuit
from linbreg.problems import solve as stated_solve

Arguments = ParamSpec("Arguments")


def choose_sigma(problem: Problem, settings: Settings) -> Array:
    """For each column of b, the level at which held-out measurements are predicted best."""
    with np.errstate(all="ignore"):
        sweep, levels = Sweep(problem, settings, seed=0), []
        for column in range(len(problem.b)):
            stops = sweep.stops(column, 0.1 * ROUGH)
            best = stops[best_of(stops)]
            levels.append(0.0 if exact_fit(sweep, column, stops) else best.sigma)
    return np.array(levels)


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
