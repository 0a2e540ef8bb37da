"""The outer loop: moving the centre removes the bias of μ."""

from typing import NamedTuple

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.linalg.batch import Array, choose, norm, ratio
from linbreg.methods import Method
from linbreg.methods.bb import bb
from linbreg.methods.lbfgs import lbfgs
from linbreg.methods.newton import newton


class Pace(NamedTuple):
    share: float  # the residual, as a share of the move, at which the centre moves
    most: float  # with noise, it must also be under this share of b
    quick: int  # μ grows after an inner problem of at most this many steps,
    growth: float  # by this factor,
    slow: int  # and halves after one of more than this many


# A fixed step is no faster for a smaller μ, so μ never shrinks for it.
FIXED_STEP = Pace(share=0.4, most=0.4, quick=1, growth=1.5, slow=10**9)
FIRST_ORDER = Pace(share=0.4, most=0.4, quick=1, growth=1.5, slow=10)
SECOND_ORDER = Pace(share=0.1, most=0.025, quick=6, growth=4.0, slow=20)


def pace_of(method: Method) -> Pace:
    return (
        SECOND_ORDER if method is newton else FIRST_ORDER if method in (lbfgs, bb) else FIXED_STEP
    )


class Recentring:
    """A proximal-point iteration whose inner problems are solved only as well as they deserve.

    The centre moves once the residual is a small share of the move itself. That is a relative
    error rule, so it tightens by itself as the moves shrink.
    """

    def __init__(self, dual: Dual, point: Point, pace: Pace) -> None:
        self.dual, self.pace = dual, pace
        # m equations see about this share of an error spread over n unknowns.
        self.share = pace.share * np.sqrt(min(1.0, dual.metric.rank / dual.A.shape[1]))
        self.steps = np.zeros_like(dual.mu)
        self.first_mu, self.v = dual.mu, point.v
        self.scale = np.maximum(norm(dual.rest), dual.sigma)

    def __call__(self, point: Point) -> Point:
        dual = self.dual
        self.steps += 1
        move = dual.distance(point.x, point.noise, dual.centre, dual.noise_centre)
        due = dual.size(point.gradient) <= self.share * move
        if dual.noisy:
            # Noise rules out whitening, so a bad condition can hide a wild x from that test.
            due &= norm(point.gradient) <= self.pace.most * self.scale
        if not due.any():
            return self._ease(point) if self.pace is SECOND_ORDER and not dual.tau else point
        dual.move_centre(due, point, dual.mu if dual.tau else self._next_mu(point, move))
        self.steps[due], self.v = 0, choose(due, point.v, self.v)
        point = dual.at(point.y, point.v)
        point.recentred = due
        return point

    def _ease(self, point: Point) -> Point:
        """Newton steps that crawl, or that only stir rounding, have too large a μ."""
        stuck = (self.steps % self.pace.slow == 0) & (self.dual.mu > 1e-3 * self.first_mu)
        if not stuck.any():
            return point
        self.dual.mu = np.where(stuck, self.dual.mu / 8, self.dual.mu)
        return self.dual.at(point.y)

    def _next_mu(self, point: Point, move: Array) -> Array:
        mu, pace = self.dual.mu, self.pace
        if self.dual.noisy and pace is not SECOND_ORDER:
            # Noise adds nonzeros of its own size, however small: follow the size of the moves.
            factor = np.clip(ratio(2.5 * move, mu * norm(point.v - self.v), 1.0), 0.5, 2.0)
            # A μ far below the noise makes y swing, which would lower μ again, without end.
            least = 0.01 * self.first_mu * ratio(self.dual.sigma, self.scale)
            factor = np.maximum(factor, least / mu)
        else:
            # Easy inner problems mean that μ could carry x further at each move.
            factor = np.where(self.steps <= pace.quick, pace.growth, 1.0)
            # Far below the size of x, μ would leave x unable to move.
            factor = np.where((self.steps > pace.slow) & (mu > 0.01 * self.first_mu), 0.5, factor)
        return np.minimum(mu * factor, 1e7 * self.first_mu)
