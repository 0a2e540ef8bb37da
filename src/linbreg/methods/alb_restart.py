"""Accelerated linearized Bregman that drops its momentum when it points uphill."""

import numpy as np

from linbreg.dual.smoothed import Dual, Iterates, Point
from linbreg.linalg.batch import dot


def alb_restart(dual: Dual, point: Point) -> Iterates:
    """As `alb`, with k ← 0 whenever ⟨∇G(ỹ), y⁺ − y⟩ > 0 too."""
    y, k = point.y, np.zeros_like(dual.mu)
    while True:
        point = yield point
        y_next = point.y - dual.safe_step(point.y, point.gradient)
        k = np.where((dot(point.gradient, y_next - y) > 0) | point.recentred, 0, k)
        point = dual.at(y_next + k / (k + 3) * (y_next - y))
        y, k = y_next, k + 1
