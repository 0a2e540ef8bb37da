"""The one loop that runs every problem with every method: it watches, stops and reports."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linbreg.core.certificate import Criteria
from linbreg.core.dual import Point
from linbreg.core.infeasibility import InfeasibilityMonitor
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.record import Record, summary
from linbreg.core.report import report
from linbreg.core.result import Iterate, Result, Status
from linbreg.core.stages import Stage, in_turn
from linbreg.core.units import anchored, in_even_units
from linbreg.linalg.arrays import Array
from linbreg.runtime.interrupts import Stop
from linbreg.runtime.progress import ShowIterate, convergence_bar

_DEFAULT_MAX_ITER = 20_000
_FALSE_ALARMS = 30  # checks that may fail in double precision before rounding gets the blame
_NEAR_ROUNDING = {False: 1e-9, True: 1e-5}  # tolerances at which it may, in float64 and float32


def prepare(problem: Problem, settings: Settings) -> tuple[Problem, Criteria]:
    problem = prepared(problem, settings)
    return problem, Criteria.of(problem, settings)


class Solver(NamedTuple):
    """What serves one kind of problem. Whatever its stages propose, the driver certifies."""

    stages: tuple[type[Stage], ...]
    prepare: Callable[[Problem, Settings], tuple[Problem, Criteria]] = prepare
    monitor: type[InfeasibilityMonitor] = InfeasibilityMonitor


def drive(problem: Problem, settings: Settings, solver: Solver) -> Result:
    # Overflow is how divergence shows, and the loop looks for it.
    with np.errstate(all="ignore"), convergence_bar(settings.progress, settings.tol) as show:
        return _Run(Record(*solver.prepare(problem, settings)), settings, solver, show).finish()


def prepared(problem: Problem, settings: Settings) -> Problem:
    """In even units and with its anchor, as far as the options leave the solver free."""
    if not (settings.as_given or settings.as_printed):
        problem = in_even_units(problem)
    return problem if settings.mu is not None else anchored(problem)


class _Run:
    def __init__(
        self, record: Record, settings: Settings, solver: Solver, show: ShowIterate | None
    ) -> None:
        self.record, self.settings, self.solver, self.show = record, settings, solver, show
        self.problem, self.fixed = record.problem, settings.mu is not None
        self.history: list[tuple[float, float, float, int, float]] = []
        self.false_alarms = 0

    def finish(self) -> Result:
        record, ending = self.record, Status.STOPPED
        with Stop().catching():
            self._accept_what_is_solved()
            ending = self._iterate() if record.open.any() else Status.OPTIMAL
        record.close(np.flatnonzero(record.open), ending)
        if not record.verified.all():
            record.verify(np.flatnonzero(~record.verified))
        return report(record, self.settings, self.history, self.false_alarms >= _FALSE_ALARMS)

    def _accept_what_is_solved(self) -> None:
        """The anchor where the noise covers the rest of b, and a warm start that needs no step."""
        record, problem = self.record, self.problem
        rows = np.flatnonzero(record.criteria.residuals(problem.rest)[1] == 0)
        if len(rows) and self.settings.mu is not None:  # The answer at y = 0 need not be x = 0.
            v, mu = problem.A.adjoint(0 * problem.b), np.full_like(problem.sigma, self.settings.mu)
            record.x = problem.J.prox(problem.origin(), v, mu)
        if len(rows):
            record.check(rows)
        rows = np.flatnonzero(record.open)
        if problem.warm is not None and len(rows) and not self.fixed:
            x, y = problem.warm
            record.store(rows, *((x, y) if record.open.all() else (x[rows], y[rows])))
            record.check(rows)

    def _iterate(self) -> Status:
        """Step until every problem is closed or a limit is met. Returns how open ones end."""
        record, settings = self.record, self.settings
        rows, criteria = np.arange(len(record.open)), record.criteria
        monitor = self.solver.monitor(record)
        for stage, point in in_turn(self.solver.stages, self.problem, settings, criteria):
            self.history += stage.passed
            stage.passed.clear()
            scores = criteria.glance(point)
            # The paper's methods return their last iterate, as the paper does.
            record.offer(rows, point, scores, always=self.fixed and settings.as_printed)
            claimed = record.claims(rows, scores)
            misled = len(claimed) > 0 and not record.check(claimed)
            monitor(rows, point, scores, len(self.history) + 1)
            stop = self._publish(rows, point)
            if not record.open.any():
                return Status.OPTIMAL
            if ending := (Status.STOPPED if stop else self._limit()):
                return ending
            if misled:
                stage.tighten(record.aim[rows].min())
                self.false_alarms += settings.tol < _NEAR_ROUNDING[self.problem.single]
            going = record.open[rows]
            # Dropping solved rows resets momentum, so it waits for a third of them.
            if 3 * going.sum() <= 2 * len(going) and not self.fixed:
                stage.keep(going)
                rows, criteria = rows[going], criteria.select(going)
        raise AssertionError("the last stage never ends")

    def _publish(self, rows: Array, point: Point) -> bool:
        """Extend the history, and show the iterate. True if the callback asks to stop."""
        objective, residual, gap = summary(self.record.latest)
        products, seconds = self.problem.A.tally.products, self.settings.elapsed()
        self.history.append((objective, residual, gap, products, seconds))
        if self.show:
            self.show(len(self.history), residual, gap)
        if self.settings.callback is None:
            return False
        shown = self.problem.present(*self.record.merged(rows, point))
        answer = self.settings.callback(
            Iterate(
                x=shown.x,
                y=shown.y,
                iteration=len(self.history),
                objective=objective,
                residual=residual,
                gap=None if math.isnan(gap) else gap,
                products=products,
                seconds=seconds,
            )
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _limit(self) -> Status | None:
        settings = self.settings
        if len(self.history) >= (settings.max_iter or _DEFAULT_MAX_ITER):
            return Status.ITERATION_LIMIT
        if self.false_alarms >= _FALSE_ALARMS:
            return Status.ITERATION_LIMIT
        if settings.seconds_left() <= 0:
            return Status.TIME_LIMIT
        return None
