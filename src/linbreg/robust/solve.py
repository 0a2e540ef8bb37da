"""Hand robust PCA to the driver, with its judge and the search that suits its size."""

from dataclasses import replace

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import ERROR, Judge
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result, Status
from linbreg.engine.watch import Watch
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY, norm
from linbreg.robust.alternation import Alternation
from linbreg.robust.parts import SampledSum, clipped, gross_from

_ALTERNATE_FROM = 0.1  # the share known; with less, alternation spends its steps on the gaps
_ALWAYS_ALTERNATE = 200  # columns, so few that a step is cheap at any rank


def solve_robust(problem: Problem, settings: Settings, may_be_dense: bool) -> Result:
    """A named method, or a matrix that is large and mostly gaps, takes the engine's own search."""
    judge = _judge(problem, settings)
    assert isinstance(problem.A, SampledSum)
    pattern = problem.A.pattern
    full = pattern.share >= _ALTERNATE_FROM or pattern.shape[1] <= _ALWAYS_ALTERNATE
    if may_be_dense and full and settings.method == "auto" and not settings.as_given:
        aids = Aids(judge, lambda problem, *_: Alternation(problem, judge), _FiniteWatch)
        return drive(problem, settings, aids)
    return drive(problem, settings, Aids(judge))


def _judge(problem: Problem, settings: Settings) -> Judge:
    """The residual is held against M with its gross entries clipped, or they would hide X."""
    judge = Judge.of(problem, settings)
    tame = norm(clipped(problem.b, gross_from(problem.b)))
    resolved = judge.size * judge.rounding / (settings.tol or TINY)
    return replace(judge, stake=np.minimum(judge.stake, np.maximum(tame, resolved) + TINY))


class _FiniteWatch(Watch):
    """X = 0 and S = M always fit and the steps never expand, so only overflow can go wrong."""

    def __call__(self, rows: Array, point: Point, scores: Array, iteration: int) -> None:
        self.record.close(rows[~np.isfinite(scores[:, ERROR])], Status.DIVERGED)
