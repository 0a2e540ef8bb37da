"""A solver is some algorithms in order. Each proposes points until it gives up."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from linbreg.core.certificate import Criteria
from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array

_LOG = logging.getLogger("linbreg")


class Stage:
    """One algorithm on a batch. The driver may call `keep` or `tighten` between any two points.

    The next stage takes over `problem`, so one that has found a good start puts it in `warm`.
    """

    name: str  # as published, for the log

    def __init__(
        self, problem: Problem, settings: Settings, criteria: Criteria, tol: float
    ) -> None:
        self.problem, self.settings, self.criteria, self.tol = problem, settings, criteria, tol
        self.kept = np.arange(len(problem.b))  # the rows that the last `keep` left
        # Rows of the history, for steps since the last point that needed no look from the driver.
        self.passed: list[tuple[float, float, float, int, float]] = []

    def applies(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Point]:
        raise NotImplementedError

    def keep(self, rows: Array) -> None:
        """Go on with these problems of the batch alone."""
        self.problem, self.criteria = self.problem.select(rows), self.criteria.select(rows)
        self.kept = np.flatnonzero(rows)

    def tighten(self, tol: float) -> None:
        """A point that looked good enough was not: aim at this, in double precision."""
        self.tol = min(self.tol, tol)


def in_turn(
    stages: Sequence[type[Stage]], problem: Problem, settings: Settings, criteria: Criteria
) -> Iterator[tuple[Stage, Point]]:
    """Every point of every stage that applies. The last stage never gives up."""
    tol = settings.tol * criteria.varying.min()
    for kind in stages:
        stage = kind(problem, settings, criteria, tol)
        if stage.applies():
            _LOG.debug("stage: %s", stage.name)
            yield from ((stage, point) for point in stage)
            problem, criteria, tol = stage.problem, stage.criteria, stage.tol
