"""The outer loop around a method: a proximal-point iteration, whose moving centre removes the
bias of μ, with an exact finish where the kind of problem has one.
"""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.core.dual import Dual, Point
from linbreg.core.methods.base import FIXED_STEP, Method
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, Float32Floor, Unknown, fits_single
from linbreg.linalg.batch import choose, dot, norm, ratio
from linbreg.operators.convert import explicit
from linbreg.operators.metric import Metric, Whitening, row_metric
from linbreg.regularizers.base import Finish, Guess

# μ as a multiple of the solution's typical size. Smaller makes G easier but needs more moves.
_MU = 2.0
_LEAST_MU, _LEAST_NEWTON_MU, _MOST_MU = 0.01, 1e-3, 1e7  # as shares of the first μ
_MU_FOR_MOVES = 2.5  # with noise, μ as a multiple of how far x moves for a unit change of Aᴴy
_EASING = 8  # the fall of μ when Newton steps crawl
WARM_IF_LEFT = 0.8  # the share of b that an earlier x may leave, and still be the better start
_OFFSET_FOR_FLOAT32 = 100  # times the rest of b; a larger one takes too many of its digits
# After a failed finish the count of steps grows by this factor, and by a pause that is longer
# where the prox is dear. Trying sooner ends some runs earlier, and slows all the others.
_BACKOFF, _PAUSE = 1.4, {True: 4, False: 10}
_MOST_FLOAT32_STEPS = 1500


class ProximalPoint:
    """The driver may call `keep` or `tighten` between any two points."""

    def __init__(
        self, problem: Problem, settings: Settings, tol: float, finish: Finish | None
    ) -> None:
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
            if settings.method == "auto" and A.float32 and _suits_single(b, dual.rest):
                dual.A32 = A.float32
            y = self._scale_to_data()
        if method and method.starts_at_zero:
            y = np.zeros_like(b)
        self.point = dual.at(y if problem.warm is None else self._warm(y, *problem.warm))
        self.steps = self.age = 0  # in all, and since the metric last changed
        self.polisher = Polisher(finish)
        self._changed = False

    def follow(
        self, method: Method, until: Callable[[], bool] = lambda: False, finish: bool = False
    ) -> Iterator[Point]:
        """The method's points. It starts afresh whenever G or the batch changes."""
        finish = finish and not (self.polisher.finish is None or self.dual.fixed or self.dual.noisy)
        while True:
            dual, self._changed = self.dual, False
            recentre = Recentring(dual, self.point, method)
            floor = Float32Floor.BREGMAN * dual.size(dual.b)
            iterates = method.steps(dual, self.point)
            self.point = next(iterates)
            while True:
                yield self.point
                if not self._changed:
                    self.steps, self.age = self.steps + 1, self.age + 1
                    yield from self._polished() if finish else ()
                if not self._changed and dual.A32 is not dual.A:
                    spent = (dual.size(self.point.gradient) < floor).any()
                    if spent or self.steps > _MOST_FLOAT32_STEPS:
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
        if dual.A32 is not dual.A:
            dual.A32, dual.A.float32 = dual.A, None
            self.point, self._changed = dual.at(self.point.y), True

    def write_out(self) -> bool:
        """Go on with A as a matrix in double precision. False if it cannot be one."""
        dual, stored = self.dual, explicit(self.dual.A)
        if stored is not None:
            self._refine()
            if stored is not dual.A:
                dual.A, dual.A32, dual.metric = stored, stored, row_metric(stored)
        return stored is not None

    def whiten(self) -> Whitening:
        """Go on in the metric in which A's rows are orthonormal."""
        dual = self.dual
        dual.metric = metric = Whitening(dual.A, self.settings.tol)
        if not dual.fixed:
            self._scale_to_data()
        # The same Aᴴy from the smallest y: a part that Aᴴ cannot see would only inflate the bound.
        self.point = dual.at(metric.weigh_adjoint(metric.weigh(dual.A.forward(self.point.v))))
        self.age, self.polisher = 0, Polisher(self.polisher.finish)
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
        size, top = dual.J.first_scales(dual.A32.adjoint(y), dual.metric.rank)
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
        useful = norm(misfit) - dual.sigma <= WARM_IF_LEFT * (norm(dual.rest) - dual.sigma)
        dual.centre = choose(useful, x, dual.centre)
        if dual.noisy:
            noise = -misfit * np.minimum(1.0, ratio(dual.sigma, norm(misfit)))
            dual.noise_centre = choose(useful, noise, dual.noise_centre)
        return choose(useful, y, cold_y)


def _suits_single(b: Array, rest: Array) -> bool:
    """Not where b is out of float32's range, or an offset would take its digits."""
    return fits_single(norm(b) ** 2) and (
        rest is b or bool(np.all(norm(b) <= _OFFSET_FOR_FLOAT32 * norm(rest)))
    )


class Recentring:
    """A proximal-point iteration whose inner problems are solved only as well as they deserve.

    The centre moves once the residual is a small share of the move itself. That is a relative
    error rule, so it tightens by itself as the moves shrink.
    """

    def __init__(self, dual: Dual, point: Point, method: Method) -> None:
        self.dual, self.method, self.pace = dual, method, method.pace or FIXED_STEP
        # m equations see about this share of an error spread over n unknowns.
        self.share = self.pace.share * np.sqrt(min(1.0, dual.metric.rank / dual.A.shape[1]))
        self.steps = np.zeros_like(dual.mu)
        self.first_mu, self.v = dual.mu, point.v
        self.scale = np.maximum(norm(dual.rest), dual.sigma)

    def __call__(self, point: Point) -> Point:
        dual = self.dual
        if dual.fixed or self.method.pace is None:
            return point
        self.steps += 1
        move = dual.distance(point.x, point.noise, dual.centre, dual.noise_centre)
        due = dual.size(point.gradient) <= self.share * move
        if dual.noisy:
            # Noise rules out whitening, so a bad condition can hide a wild x from that test.
            due &= norm(point.gradient) <= self.pace.most * self.scale
        if not due.any():
            return self._ease(point) if self.method.second_order and not dual.tau else point
        dual.move_centre(due, point, dual.mu if dual.tau else self._next_mu(point, move))
        self.steps[due], self.v = 0, choose(due, point.v, self.v)
        point = dual.at(point.y, point.v)
        point.recentred = due
        return point

    def _ease(self, point: Point) -> Point:
        """Newton steps that crawl, or that only stir rounding, have too large a μ."""
        stuck = (self.steps % self.pace.slow == 0) & (
            self.dual.mu > _LEAST_NEWTON_MU * self.first_mu
        )
        if not stuck.any():
            return point
        self.dual.mu = np.where(stuck, self.dual.mu / _EASING, self.dual.mu)
        return self.dual.at(point.y)

    def _next_mu(self, point: Point, move: Array) -> Array:
        mu, pace = self.dual.mu, self.pace
        if pace is FIXED_STEP and self.dual.J.mostly_free:
            return mu  # A swing of y would pass for a long move and raise μ, without end.
        if self.dual.noisy and not self.method.second_order:
            # Noise adds nonzeros of its own size, however small: follow the size of the moves.
            factor = np.clip(
                ratio(_MU_FOR_MOVES * move, mu * norm(point.v - self.v), 1.0), 0.5, 2.0
            )
            # A μ far below the noise makes y swing, which would lower μ again, without end.
            least = _LEAST_MU * self.first_mu * ratio(self.dual.sigma, self.scale)
            factor = np.maximum(factor, least / mu)
        else:
            # Easy inner problems mean that μ could carry x further at each move.
            factor = np.where(self.steps <= pace.quick, pace.growth, 1.0)
            # Far below the size of x, μ would leave x unable to move.
            factor = np.where(
                (self.steps > pace.slow) & (mu > _LEAST_MU * self.first_mu), 0.5, factor
            )
        return np.minimum(mu * factor, _MOST_MU * self.first_mu)


class Polisher:
    """Tries at growing intervals, so that failures cost a bounded share of the run."""

    def __init__(self, finish: Finish | None) -> None:
        self.finish, self.next_step = finish, 1
        self.turn = 0
        self.adopted: Array | float = np.inf  # J at the last polished centre

    def __call__(self, dual: Dual, point: Point, step: int) -> tuple[Point, Array] | None:
        """A point with some problems polished, and which those are."""
        finish = self.finish
        if finish is None or step < self.next_step:
            return None
        residual = ratio(dual.size(point.gradient), dual.size(dual.rest), np.inf)
        near = np.flatnonzero(finish.worth_trying(point.x, residual, dual.metric.rank))
        if 2 * len(near) < len(dual.b):
            return None
        before = dual.A.tally.products
        x, y = point.x, point.y
        done = np.zeros_like(dual.mu, bool)
        for tried, i in enumerate(np.roll(near, -self.turn)):
            if tried > 2 * done.sum() + 2:  # This batch is not sparse: leave the rest.
                break
            self.turn += 1
            one = point if len(done) == 1 else point.select(np.array([i]))
            b = dual.b[i : i + 1]
            found = finish(Guess(dual.A, dual.A32, dual.metric, b, one.x, one.y, one.v, dual.tol))
            if found is None:
                continue
            if len(done) == 1:
                x, y = found
            else:
                x, y = (x, y) if done.any() else (x.copy(), y.copy())
                x[i], y[i] = found
            done[i] = True
        spent = (dual.A.tally.products - before) // len(done)
        self.next_step = int(_BACKOFF * step) + _PAUSE[dual.J.cheap_prox] + spent
        return (dual.at(y, x=x), done) if done.any() else None

    def adopt(self, dual: Dual, point: Point, polished: Point, done: Array) -> Point | None:
        """An exact x that y could not yet prove is still the best centre, the first time."""
        value = dual.J.value(polished.x)
        fresh = done & (value < self.adopted * (1 - 1e-9))
        if not fresh.any():
            return None
        self.adopted = np.where(fresh, value, self.adopted)
        assert self.finish is not None
        dual.move_centre(fresh, polished, dual.mu * self.finish.mu_factor)
        bounds = [
            dual.J.bound(p.x, p.v, dot(dual.b, p.y), proof=False)[0] for p in (polished, point)
        ]
        better = fresh & (bounds[0] > bounds[1])
        return dual.at(choose(better, polished.y, point.y), choose(better, polished.v, point.v))
