"""A walk down G: where it starts, and one method at a time with recentring and J's finish."""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.options import Settings
from linbreg.engine.polish import Polisher
from linbreg.engine.problem import Problem
from linbreg.engine.recentre import Recentring
from linbreg.linalg.arrays import Array, Unknown
from linbreg.linalg.batch import choose, norm, ratio
from linbreg.methods.base import Method
from linbreg.operators.convert import explicit
from linbreg.operators.dense import fits_single
from linbreg.operators.metric import Metric, Whitening, row_metric

# μ as a multiple of the solution's typical size. Smaller makes G easier but needs more moves.
_MU = 2.0
_ROUGH_FLOOR = 3e-6  # the relative residual that single-precision products can still steer to
_MOST_ROUGH_STEPS = 1500


class Walk:
    """The driver may call `keep` or `tighten` between any two points."""

    def __init__(self, problem: Problem, settings: Settings, tol: float) -> None:
        A, b, ones = problem.A, problem.b, np.ones_like(problem.sigma)
        method, fixed = settings.named_method, settings.mu is not None
        # A step or a μ from the user refers to the equations as they were given.
        as_given = settings.tau is not None or (fixed and method and not method.second_order)
        metric = Metric(A, np.ones(1)) if as_given else row_metric(A)
        dual = Dual(problem.J, A, A, b, b, problem.sigma, metric, ones, problem.origin(), tol)
        dual.fixed, dual.tau = fixed, settings.tau
        self.dual, self.settings = dual, settings
        if settings.mu is not None:
            dual.mu = settings.mu * ones
            y = dual.safe_step(np.zeros_like(b), b)  # The paper's y⁰ = τb.
        else:
            if problem.anchor is not None:
                dual.centre, dual.rest = problem.anchor.x, problem.anchor.rest
            if settings.method == "auto" and A.rough and _suits_single(b, dual.rest):
                dual.quick = A.rough
            y = self._scale_to_data()
        if method and method.starts_at_zero:
            y = np.zeros_like(b)
        self.point = dual.at(y if problem.warm is None else self._warm(y, *problem.warm))
        self.steps = self.age = 0  # in all, and since the metric last changed
        self.polisher = Polisher()
        self._changed = False

    def follow(
        self, method: Method, until: Callable[[], bool] = lambda: False, finish: bool = False
    ) -> Iterator[Point]:
        """The method's points. It starts afresh whenever G or the batch changes."""
        finish = finish and not (self.dual.J.finish is None or self.dual.fixed or self.dual.noisy)
        while True:
            dual, self._changed = self.dual, False
            recentre = Recentring(dual, self.point, method)
            floor = _ROUGH_FLOOR * dual.size(dual.b)
            iterates = method.steps(dual, self.point)
            self.point = next(iterates)
            while True:
                yield self.point
                if not self._changed:
                    self.steps, self.age = self.steps + 1, self.age + 1
                    yield from self._polished() if finish else ()
                if not self._changed and dual.quick is not dual.A:
                    spent = (dual.size(self.point.gradient) < floor).any()
                    if spent or self.steps > _MOST_ROUGH_STEPS:
                        self._refine()
                if self._changed:
                    break
                if until():
                    return
                self.point = iterates.send(recentre(self.point))

    def _polished(self) -> Iterator[Point]:
        if found := self.polisher(self.dual, self.point, self.age):
            yield found[0]
            if not self._changed and (start := self.polisher.adopt(self.dual, self.point, *found)):
                self.point, self._changed = start, True

    def keep(self, rows: Array) -> None:
        """Go on with these problems of the batch alone."""
        self.dual, self.point = self.dual.select(rows), self.point.select(rows)
        self.polisher.adopted, self._changed = np.inf, True

    def tighten(self, tol: float) -> None:
        """A point that looked good enough was not."""
        self.dual.tol = min(self.dual.tol, tol)
        self._refine()

    def _refine(self) -> None:
        """Go on in double precision, and free the single-precision copy."""
        dual = self.dual
        if dual.quick is not dual.A:
            dual.quick, dual.A.rough = dual.A, None
            self.point, self._changed = dual.at(self.point.y), True

    def write_out(self) -> bool:
        """Go on with A as a matrix in double precision. False if it cannot be one."""
        dual, stored = self.dual, explicit(self.dual.A)
        if stored is not None:
            self._refine()
            if stored is not dual.A:
                dual.A, dual.quick, dual.metric = stored, stored, row_metric(stored)
        return stored is not None

    def whiten(self) -> Whitening:
        """Go on in the metric in which A's rows are orthonormal."""
        dual = self.dual
        dual.metric = metric = Whitening(dual.A, self.settings.tol)
        if not dual.fixed:
            self._scale_to_data()
        # The same Aᴴy from the smallest y: a part that Aᴴ cannot see would only inflate the bound.
        self.point = dual.at(metric.weigh_adjoint(metric.weigh(dual.A.forward(self.point.v))))
        self.age, self.polisher = 0, Polisher()
        return metric

    def reset_mu(self) -> None:
        """The last method's μ was balanced for its own needs."""
        if self.steps and not self.dual.fixed:
            self._scale_to_data()
            self.point = self.dual.at(self.point.y, self.point.v)

    def _scale_to_data(self) -> Array:
        """Set μ from the least-squares solution, and return a y at which x is about to leave 0."""
        dual = self.dual
        y = dual.metric.solve(dual.rest, np.ones_like(dual.mu), 0.0)
        size, top = dual.J.first_scales(dual.quick.adjoint(y), dual.metric.rank)
        dual.mu = _MU * np.where(size > 0, size, 1.0)
        y = y * ratio(1.0, top, 1.0)
        if dual.noisy:
            dual.noise_centre = dual.rest * np.minimum(1.0, ratio(dual.sigma, norm(dual.rest)))
            dual.nu = dual.noise_weight(y)
        return y

    def _warm(self, cold_y: Array, x: Unknown, y: Array) -> Array:
        """Start from an earlier answer where it explains a good part of b. Elsewhere it slows."""
        dual = self.dual
        if dual.fixed:  # The state is y alone, which climbs for long before x explains anything.
            return choose(dual.value(dual.at(y)) <= dual.value(dual.at(cold_y)), y, cold_y)
        misfit = dual.A.forward(x) - dual.b
        useful = norm(misfit) - dual.sigma <= 0.8 * (norm(dual.rest) - dual.sigma)
        dual.centre = choose(useful, x, dual.centre)
        if dual.noisy:
            noise = -misfit * np.minimum(1.0, ratio(dual.sigma, norm(misfit)))
            dual.noise_centre = choose(useful, noise, dual.noise_centre)
        return choose(useful, y, cold_y)


def _suits_single(b: Array, rest: Array) -> bool:
    """Not where b is out of float32's range, or an offset would take its digits."""
    return fits_single(norm(b) ** 2) and (rest is b or bool(np.all(norm(b) <= 100 * norm(rest))))
