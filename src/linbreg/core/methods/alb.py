"""Accelerated linearized Bregman (the paper's Algorithm 4): Nesterov's method on G."""

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import FIXED_STEP, Method
from linbreg.linalg.batch import dot


def alb(dual: Dual, point: Point) -> Iterates:
    """y⁺ = ỹ − τ∇G(ỹ);  ỹ ← y⁺ + k/(k + 3)·(y⁺ − y).  The iterates are the points ỹ."""
    y, k = point.y, np.zeros_like(dual.mu)
    while True:
        point = yield point
        k = np.where(point.recentred, 0, k)  # A new centre is a new problem.
        y_next = point.y - dual.safe_step(point.y, point.gradient)
        point = dual.at(y_next + k / (k + 3) * (y_next - y))
        y, k = y_next, k + 1


def alb_restart(dual: Dual, point: Point) -> Iterates:
    """As `alb`, with k ← 0 whenever the momentum points uphill: ⟨∇G(ỹ), y⁺ − y⟩ > 0 too."""
    y, k = point.y, np.zeros_like(dual.mu)
    while True:
        point = yield point
        y_next = point.y - dual.safe_step(point.y, point.gradient)
        k = np.where((dot(point.gradient, y_next - y) > 0) | point.recentred, 0, k)
        point = dual.at(y_next + k / (k + 3) * (y_next - y))
        y, k = y_next, k + 1


ALB = Method(alb, FIXED_STEP, as_printed=True)
ALB_RESTART = Method(alb_restart, FIXED_STEP)
