"""The one loop that runs every problem with every method: it watches, stops and reports."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.certificate import ERROR, RESIDUAL, Judge
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.progress import Show, progress_bar
from linbreg.engine.record import Record, summary
from linbreg.engine.report import report
from linbreg.engine.result import Iterate, Result, Status
from linbreg.engine.search import Search
from linbreg.engine.start import start
from linbreg.engine.units import anchored, in_even_units
from linbreg.engine.watch import Watch
from linbreg.linalg.batch import Array
from linbreg.linalg.threads import one_blas_thread
from linbreg.methods import AS_PRINTED

_DEFAULT_MAX_ITER = 20_000
_SECOND_LOOK = 200  # iterations between proofs of a best point that has made no claim
_FALSE_ALARMS = 30  # checks that may fail in double precision before rounding gets the blame


class Aids(NamedTuple):
    """What a kind of problem may bring in place of the engine's own."""

    judge: Judge
    watch: type[Watch] = Watch
    opening: Callable[[Dual], Iterator[Point]] | None = None  # points that `"auto"` tries first


def drive(problem: Problem, settings: Settings, aids: Aids | None = None) -> Result:
    if settings.method == "newton" and not (problem.J.has_newton and problem.A.matrix is not None):
        raise ValueError(
            "method='newton' needs A as a dense or sparse matrix, and an l1, group or linear "
            "objective. Use method='auto'"
        )
    threads = one_blas_thread if problem.A.own_threads else nullcontext()
    # Overflow is how divergence shows, and the loop looks for it.
    with np.errstate(all="ignore"), threads, progress_bar(settings.progress, settings.tol) as show:
        if aids is None:
            if not (settings.as_given or settings.method in AS_PRINTED):
                problem = in_even_units(problem)
            problem = problem if settings.mu is not None else anchored(problem)
            aids = Aids(Judge.of(problem, settings))
        return _Run(problem, settings, aids, show).finish()


class _Run:
    def __init__(self, problem: Problem, settings: Settings, aids: Aids, show: Show | None) -> None:
        self.problem, self.settings, self.show = problem, settings, show
        self.fixed, self.opening = settings.mu is not None, aids.opening
        self.record = Record(problem, aids.judge)
        self.watch = aids.watch(self.record)
        self.history: list[tuple] = []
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
            v, mu = problem.A.adjoint(record.y), np.full_like(problem.sigma, self.settings.mu)
            record.x = problem.J.respond(problem.origin(), v, mu)
        if len(rows):
            self._check(rows)
        rows = np.flatnonzero(record.open)
        if problem.warm is not None and len(rows) and not self.fixed:
            x, y = problem.warm
            record.store(rows, *((x, y) if record.open.all() else (x[rows], y[rows])))
            self._check(rows)

    def _iterate(self) -> Status:
        """Step until every problem is closed or a limit is met. Returns how open ones end."""
        record, settings = self.record, self.settings
        search = Search(*start(self.problem, settings), settings, self.opening)
        search.dual.tol *= record.judge.varying.min()
        rows, judge = np.arange(len(record.open)), record.judge
        # The paper's methods return their last iterate, as the paper does.
        keep_last = self.fixed and settings.method in AS_PRINTED
        while True:
            for point in search:
                scores = judge.score(point.x, point.y, point.v, point.misfit)
                record.offer(rows, point, scores, keep_last)
                claimed = rows[:0] if point.provisional else record.claims(rows, scores)
                if len(self.history) % _SECOND_LOOK == _SECOND_LOOK - 1 and not self.fixed:
                    # The running score knows nothing of what `repair` can do for y.
                    fits = record.open & (record.scores[:, RESIDUAL] <= settings.tol)
                    if len(unseen := np.flatnonzero(fits & ~record.verified)):
                        self._check(unseen)
                        claimed = claimed[record.open[claimed]]
                misled = len(claimed) > 0 and not self._check(claimed)
                self.watch(rows, point, scores, len(self.history) + 1)
                stop = self._publish(rows, point)
                if not record.open.any():
                    return Status.OPTIMAL
                if ending := (Status.STOPPED if stop else self._limit()):
                    return ending
                if misled:
                    search.dual.tol = min(search.dual.tol, record.aim[rows].min())
                if misled and search.dual.rough:
                    search.refine()
                    break
                floor = 1e-5 if self.problem.single else 1e-9
                self.false_alarms += misled and settings.tol < floor
                going = record.open[rows]
                # Dropping solved rows resets momentum, so it waits for a third of them.
                if 3 * np.count_nonzero(going) <= 2 * len(going) and not (
                    self.fixed or point.provisional
                ):
                    search.keep(going)
                    rows, judge = rows[going], judge.select(going)
                    break

    def _check(self, rows: Array) -> bool:
        """Verify these problems' best points and close those that hold. True if all do."""
        self.record.verify(rows)
        proved = self.record.scores[rows, ERROR] <= self.settings.tol
        self.record.close(rows[proved], Status.OPTIMAL)
        self.record.latest[rows[proved]] = self.record.scores[rows[proved]]
        return bool(proved.all())

    def _publish(self, rows: Array, point: Point) -> bool:
        """Extend the history, and show the iterate. True if the callback asks to stop."""
        objective, residual, gap = summary(self.record.latest)
        products, seconds = self.problem.A.tally.products, self.settings.elapsed()
        self.history.append((objective, residual, gap, products, seconds))
        if self.show:
            self.show(len(self.history), residual, gap)
        if self.settings.callback is None:
            return False
        x, y = self.problem.present(*self.record.merged(rows, point))
        answer = self.settings.callback(
            Iterate(
                x=x,
                y=y,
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
        if settings.time_limit is not None and settings.elapsed() >= settings.time_limit:
            return Status.TIME_LIMIT
        return None
