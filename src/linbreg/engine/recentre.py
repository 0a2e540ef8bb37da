"""The outer loop: moving the centre removes the bias of μ."""

import numpy as np

from linbreg.dual.smoothed import Dual, Point


class Recentring:
    """A proximal-point iteration whose inner problems are solved only as well as they deserve.

    The centre moves once the residual is a small share of the move itself. That is a relative
    error rule, so it tightens by itself as the moves shrink and the loop cannot run away.
    """

    def __init__(self, dual: Dual, second_order: bool) -> None:
        self.dual = dual
        # m equations see about this share of an error spread over n unknowns.
        seen = np.sqrt(min(1.0, dual.metric.rank / dual.A.shape[1]))
        self.share = (0.2 if second_order else 0.5) * seen
        self.quick, self.growth = (6, 4.0) if second_order else (1, 1.5)
        self.slow = 30 if second_order else 25
        self.steps = np.zeros_like(dual.mu)
        self.first_mu = dual.mu

    def __call__(self, point: Point) -> Point:
        dual = self.dual
        self.steps += 1
        move = dual.distance(point.x, point.noise, dual.centre, dual.noise_centre)
        due = dual.size(point.gradient) <= self.share * move
        if not due.any():
            return point
        # Easy inner problems mean that μ could carry x further at each move.
        factor = np.where(self.steps <= self.quick, self.growth, 1.0)
        factor = np.where(self.steps > self.slow, 0.5, factor)
        mu = dual.mu if dual.tau is not None else np.minimum(dual.mu * factor, 1e7 * self.first_mu)
        dual.move_centre(due, point, mu)
        self.steps[due] = 0
        point = dual.at(point.y, point.v)
        point.recentred = due
        return point
