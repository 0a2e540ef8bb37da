"""The outer loop: moving the centre removes the bias of μ."""

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import choose, norm, ratio
from linbreg.methods.base import FIXED_STEP, Method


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
        stuck = (self.steps % self.pace.slow == 0) & (self.dual.mu > 1e-3 * self.first_mu)
        if not stuck.any():
            return point
        self.dual.mu = np.where(stuck, self.dual.mu / 8, self.dual.mu)
        return self.dual.at(point.y)

    def _next_mu(self, point: Point, move: Array) -> Array:
        mu, pace = self.dual.mu, self.pace
        if pace is FIXED_STEP and self.dual.J.mostly_free:
            return mu  # A swing of y would pass for a long move and raise μ, without end.
        if self.dual.noisy and not self.method.second_order:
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
