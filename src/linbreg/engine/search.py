"""The stream of iterates: a method, with recentring and polishing around it."""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine import auto
from linbreg.engine.options import Settings
from linbreg.engine.polish import Polisher
from linbreg.engine.recentre import Recentring, pace_of
from linbreg.engine.start import scale_to_data
from linbreg.linalg.batch import Array
from linbreg.methods import BY_NAME, Method
from linbreg.methods.bregman import bregman
from linbreg.methods.extrapolated import extrapolated
from linbreg.methods.newton import newton
from linbreg.operators.convert import explicit
from linbreg.operators.metric import Whitening, row_metric

Opening = Callable[[Dual], Iterator[Point]]

_ROUGH_FLOOR = 3e-6  # the relative residual that single-precision products can still steer to


class Search:
    """Iterating gives points for ever. After `keep` or `refine`, iterate afresh to go on."""

    def __init__(
        self, dual: Dual, point: Point, settings: Settings, opening: Opening | None
    ) -> None:
        self.dual, self.point, self.tol = dual, point, settings.tol
        name = "alb-restart" if settings.method == "auto" and settings.tau else settings.method
        self.auto = name == "auto"
        self.method: Method = auto.FIRST if self.auto else BY_NAME[name]
        if self.auto and auto.newton_first(dual):
            self.method = newton
        self.steps = self.stage_began = 0
        self.polisher, self.opening = Polisher(), opening if self.auto else None
        self.may_escalate = self.auto and self.method is not newton
        if self.method is newton:
            self._prepare_newton()

    def keep(self, rows: Array) -> None:
        """Go on with these problems of the batch alone."""
        self.dual, self.point = self.dual.select(rows), self.point.select(rows)
        self.polisher.adopted = np.inf

    def refine(self) -> None:
        """Go on in double precision."""
        if self.dual.rough:
            self.dual.rough = False
            self.dual.A.drop_rough()
            self.point = self.dual.at(self.point.y)

    def __iter__(self) -> Iterator[Point]:
        if opening := self.opening:
            self.opening = None
            yield from opening(self.dual)
        while True:
            yield from self._stage()

    def _stage(self) -> Iterator[Point]:
        """Run one method until there is reason to start it, or another, afresh."""
        dual, method = self.dual, self.method
        own_centre = dual.fixed or method in (bregman, extrapolated)
        recentre = None if own_centre else Recentring(dual, self.point, pace_of(method))
        polishes = self.auto and dual.J.has_polish and not (dual.fixed or dual.noisy)
        whiten_at = auto.steps_before_whitening(dual) if self.may_escalate else np.inf
        newton_at = auto.steps_before_newton(dual) if self.may_escalate else np.inf
        floor = _ROUGH_FLOOR * dual.size(dual.b)
        iterates = method(dual, self.point)
        self.point = next(iterates)
        while True:
            yield self.point
            self.steps += 1
            age = self.steps - self.stage_began
            if polishes and (found := self.polisher(dual, self.point, age)):
                yield found[0]
                if adopted := self.polisher.adopt(dual, self.point, *found):
                    self.point = adopted
                    return
            if dual.rough and (self.steps > 1500 or (dual.size(self.point.gradient) < floor).any()):
                return self.refine()
            if self.steps >= whiten_at and dual.A.tight:
                whiten_at = np.inf  # The rows are orthonormal already.
            if self.steps >= min(whiten_at, newton_at):
                return self._escalate(to_newton=self.steps < whiten_at)
            if self.auto and (chosen := auto.next_method(dual, self.point, method, age)) != method:
                self.method = chosen
                return
            self.point = iterates.send(recentre(self.point) if recentre else self.point)

    def _escalate(self, to_newton: bool) -> None:
        dual = self.dual
        if dual.A.matrix is None:
            stored = explicit(dual.A)
            if stored is None:
                self.may_escalate = False
                return
            dual.A, dual.metric = stored, row_metric(stored)
        self.refine()
        if to_newton:
            self.method, self.may_escalate = newton, False
            self._prepare_newton()
        else:
            self._whiten()
            self.method, self.stage_began, self.polisher = auto.FIRST, self.steps, Polisher()

    def _prepare_newton(self) -> None:
        if self.dual.tau is None and auto.can_whiten(self.dual) and not self.dual.A.tight:
            self._whiten()
        elif self.steps and not self.dual.fixed:
            scale_to_data(self.dual)  # The last method's μ was balanced for its own needs.
            self.point = self.dual.at(self.point.y, self.point.v)

    def _whiten(self) -> None:
        dual = self.dual
        dual.metric = metric = Whitening(dual.A, self.tol)
        if not dual.fixed:
            scale_to_data(dual)
        # The same Aᴴy from the smallest y: a part that Aᴴ cannot see would only inflate the bound.
        image = dual.A.forward(self.point.v)
        self.point = dual.at(metric.weigh_adjoint(metric.weigh(image)))
