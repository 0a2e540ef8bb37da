"""`basis_pursuit` and `solve` as users meet them, with `sigma="auto"`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import ParamSpec

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.report import announce
from linbreg.core.result import ConvergenceWarning, Result, Status
from linbreg.estimate.noise.cross_validation import (
    LOOSE_TOL,
    CrossValidation,
    PathPoint,
    best_of,
    exact_fit,
)
from linbreg.linalg.arrays import Array
from linbreg.problems import basis_pursuit as stated_pursuit
from linbreg.problems import solve as stated_solve
from linbreg.regularizers.analysis import Composite
from linbreg.runtime.notices import silenced

Arguments = ParamSpec("Arguments")

_UNFINISHED = (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.STOPPED)
_FIGURES = ("x", "y", "q", "objective", "residual", "gap")
# With these options, a solve scores its warm start and ends after one step.
_SCORE_ONLY = {"time_limit": 0, "method": "auto", "mu": None, "tau": None, "callback": None}
_PATH_TOL = (
    0.1 * LOOSE_TOL
)  # on all the rows, whose misfit becomes σ; the final solve does the rest


class _LevelChooser:
    """Chooses the levels, and keeps its best points in case the final solve ends early."""

    def __call__(self, problem: Problem, settings: Settings) -> Array:
        """For each column of b, the level at which held-out measurements are predicted best."""
        with np.errstate(all="ignore"):
            self.validation = CrossValidation(problem, settings, seed=0)
            self.best = [self._best_point(column) for column in range(len(problem.b))]
        return np.array([point.sigma for point in self.best])

    def _best_point(self, column: int) -> PathPoint:
        points = self.validation.points(column, _PATH_TOL)
        return exact_fit(self.validation, column, points) or points[best_of(points)]

    def as_result(self, like: Result) -> Result:
        """The best points as a warm start."""
        problem = self.validation.problem
        x, y = (
            np.array([point.x for point in self.best]),
            np.array([point.y for point in self.best]),
        )
        if isinstance(problem.J, Composite):  # The folds keep no multipliers of Lx.
            y = np.pad(y, [(0, 0), (0, problem.J.L.shape[0])])
        return replace(like, **problem.present(x, y)._asdict())


def _solve_at_best_level(solve: Callable[..., Result]) -> Result:
    chooser = _LevelChooser()
    result = solve(sigma=chooser)
    if result.status in _UNFINISHED:
        found = solve(sigma=result.sigma, warm_start=chooser.as_result(result), **_SCORE_ONLY)
        if _error(found) < _error(result):
            result = replace(
                result,
                **{name: getattr(found, name) for name in _FIGURES},
                seconds=result.seconds + found.seconds,
                message=f"The final solve ended early ({result.status}), so x is the best point "
                "of the search for sigma. Raise the limit, or go on with warm_start (--save and "
                "--resume) at this sigma.",
            )
    if chooser.validation.cut_short and result.status in (Status.OPTIMAL, Status.TIME_LIMIT):
        message = (
            "Reached the time limit while trying noise levels, so sigma and x are the best so "
            "far. Raise time_limit."
        )
        return replace(result, status=Status.TIME_LIMIT, message=message)
    return result


def _error(result: Result) -> float:
    return max(result.residual, result.gap or 0.0)


def _with_auto(stated: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The stated solver takes a function for `sigma`, and calls it once the problem is read."""

    @wraps(stated)
    def choosing(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        sigma = keywords.get("sigma")
        if not isinstance(sigma, str):
            return stated(*args, **keywords)
        if sigma != "auto":
            raise ValueError(f"sigma must be 'auto' or a number, not {sigma!r}")
        with silenced(ConvergenceWarning):  # Only the outcome of the whole is announced.
            result = _solve_at_best_level(partial(stated, *args, **keywords))
        return announce(result)

    choosing.__module__ = __name__  # where pickle will look for it
    return choosing


basis_pursuit = _with_auto(stated_pursuit.basis_pursuit)
solve = _with_auto(stated_solve.solve)
