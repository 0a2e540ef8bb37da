"""The one loop that runs every problem with every method: it watches, stops and reports."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.auto import Ladder
from linbreg.engine.certificate import Judge
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.progress import Show, progress_bar
from linbreg.engine.record import Record, summary
from linbreg.engine.report import report
from linbreg.engine.result import Iterate, Result, Status
from linbreg.engine.units import anchored, in_even_units
from linbreg.engine.watch import Watch
from linbreg.linalg.arrays import Array

_DEFAULT_MAX_ITER = 20_000
_FALSE_ALARMS = 30  # checks that may fail in double precision before rounding gets the blame


class Search(Protocol):
    """Points without end, for the problems of a batch that are still kept."""

    def __iter__(self) -> Iterator[Point]: ...

    def keep(self, rows: Array) -> None: ...

    def tighten(self, tol: float) -> None:
        """A point that looked good enough was not: aim at this, in double precision."""


class Aids(NamedTuple):
    """What a kind of problem may bring in place of the engine's own."""

    judge: Judge | None = None  # With none, the engine also scales and anchors the problem.
    search: Callable[[Problem, Settings, float], Search] = Ladder
    watch: type[Watch] = Watch


def drive(problem: Problem, settings: Settings, aids: Aids | None = None) -> Result:
    # Overflow is how divergence shows, and the loop looks for it.
    with np.errstate(all="ignore"), progress_bar(settings.progress, settings.tol) as show:
        aids = aids or Aids()
        if aids.judge is None:
            problem = prepared(problem, settings)
        return _Run(problem, settings, aids, show).finish()


def prepared(problem: Problem, settings: Settings) -> Problem:
    """In even units and with its anchor, as far as the options leave the engine free."""
    if not (settings.as_given or settings.as_printed):
        problem = in_even_units(problem)
    return problem if settings.mu is not None else anchored(problem)


class _Run:
    def __init__(self, problem: Problem, settings: Settings, aids: Aids, show: Show | None) -> None:
        self.problem, self.settings, self.aids, self.show = problem, settings, aids, show
        self.fixed = settings.mu is not None
        self.record = Record(problem, aids.judge or Judge.of(problem, settings))
        self.history: list[tuple[float, float, float, int, float]] = []
        self.false_alarms = 0

    def finish(self) -> Result:
        record = self.record
        try:
            self._accept_what_is_solved()
            ending = self._iterate() if record.open.any() else Status.OPTIMAL
        except KeyboardInterrupt:
            ending = Status.STOPPED
        record.close(np.flatnonzero(record.open), ending)
        if not record.verified.all():
            record.verify(np.flatnonzero(~record.verified))
        return report(record, self.settings, self.history, self.false_alarms >= _FALSE_ALARMS)

    def _accept_what_is_solved(self) -> None:
        """The anchor where the noise covers the rest of b, and a warm start that needs no step."""
        record, problem = self.record, self.problem
        rows = np.flatnonzero(record.judge.residuals(problem.rest)[1] == 0)
        if len(rows) and self.settings.mu is not None:  # The answer at y = 0 need not be x = 0.
            v, mu = problem.A.adjoint(0 * problem.b), np.full_like(problem.sigma, self.settings.mu)
            record.x = problem.J.respond(problem.origin(), v, mu)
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
        rows, judge, watch = np.arange(len(record.open)), record.judge, self.aids.watch(record)
        search = self.aids.search(self.problem, settings, settings.tol * judge.varying.min())
        for point in search:
            scores = judge.glance(point)
            # The paper's methods return their last iterate, as the paper does.
            record.offer(rows, point, scores, always=self.fixed and settings.as_printed)
            claimed = record.claims(rows, scores)
            misled = len(claimed) > 0 and not record.check(claimed)
            watch(rows, point, scores, len(self.history) + 1)
            stop = self._publish(rows, point)
            if not record.open.any():
                return Status.OPTIMAL
            if ending := (Status.STOPPED if stop else self._limit()):
                return ending
            if misled:
                search.tighten(record.aim[rows].min())
                self.false_alarms += settings.tol < (1e-5 if self.problem.single else 1e-9)
            going = record.open[rows]
            # Dropping solved rows resets momentum, so it waits for a third of them.
            if 3 * going.sum() <= 2 * len(going) and not self.fixed:
                search.keep(going)
                rows, judge = rows[going], judge.select(going)
        raise AssertionError("a search never ends")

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
