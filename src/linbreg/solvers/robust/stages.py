"""Robust PCA: the termination criteria and the monitor, for ADMM and the Bregman methods."""

from dataclasses import replace

import numpy as np

from linbreg.core import bregman
from linbreg.core.certificate import ERROR, Criteria
from linbreg.core.dual import Point
from linbreg.core.infeasibility import InfeasibilityMonitor
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import Status
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY, norm
from linbreg.solvers.robust.parts import clipped, gross_from

Bregman = bregman.Bregman


def prepare(problem: Problem, settings: Settings) -> tuple[Problem, Criteria]:
    """The residual is held against M with its gross entries clipped, or they would hide X."""
    criteria = Criteria.of(problem, settings)
    trimmed = norm(clipped(problem.b, gross_from(problem.b)))
    resolved = criteria.size * criteria.rounding / (settings.tol or TINY)
    return problem, replace(
        criteria, stake=np.minimum(criteria.stake, np.maximum(trimmed, resolved) + TINY)
    )


class Monitor(InfeasibilityMonitor):
    """X = 0 and S = M always fit and ADMM's steps never expand, so only overflow can go wrong."""

    def __call__(self, rows: Array, point: Point, scores: Array, iteration: int) -> None:
        if point.scores is None:  # Only ADMM scores its own points.
            super().__call__(rows, point, scores, iteration)
        else:
            self.record.close(rows[~np.isfinite(scores[:, ERROR])], Status.DIVERGED)
