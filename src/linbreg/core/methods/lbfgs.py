"""Limited-memory BFGS on G."""

from collections import deque

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import LINE_SEARCH, Method
from linbreg.core.methods.line_search import line_search
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, ratio

_MEMORY = 5


def lbfgs(dual: Dual, point: Point) -> Iterates:
    """y ← y − t·H∇G(y), with H built from the last steps Δy and their changes Δg of gradient.

    The memory outlives a move of the centre, which changes the curvature little. The curvature
    is proportional to μ, so each Δg is stored divided by it.
    """
    memory: deque[tuple[Array, Array, Array]] = deque(maxlen=_MEMORY)
    scale = np.ones_like(dual.mu)
    while True:
        last = yield point
        d, weights = -last.gradient, []
        for dy, dg, rho in reversed(memory):
            weights.append(rho * dot(dy, d))
            d -= weights[-1] * dg
        d = dual.precondition(last.y, d) * (scale * dual.mu)
        for (dy, dg, rho), weight in zip(memory, reversed(weights), strict=True):
            d += (weight - rho * dot(dg, d)) * dy
        point, _ = line_search(dual, last, d / dual.mu, 0.5)

        dy, dg = point.y - last.y, (point.gradient - last.gradient) / dual.mu
        curvature = dot(dy, dg)
        memory.append((dy, dg, ratio(1.0, curvature)))
        scale = ratio(curvature, dual.mu * dot(dg, dual.precondition(point.y, dg)))
        scale = np.where(scale > 0, scale, 1.0)


LBFGS = Method(lbfgs, LINE_SEARCH)
