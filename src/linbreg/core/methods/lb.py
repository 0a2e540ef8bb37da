"""Linearized Bregman (the paper's Algorithms 2 and 3): gradient descent on G."""

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import FIXED_STEP, Method


def lb(dual: Dual, point: Point) -> Iterates:
    """y ← y − τ∇G(y)."""
    while True:
        point = yield point
        point = dual.at(point.y - dual.safe_step(point.y, point.gradient))


LB = Method(lb, FIXED_STEP, as_printed=True)
