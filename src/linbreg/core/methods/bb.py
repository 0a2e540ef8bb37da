"""Barzilai–Borwein steps on G."""

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import LINE_SEARCH, Method
from linbreg.core.methods.line_search import line_search
from linbreg.linalg.batch import dot, ratio


def bb(dual: Dual, point: Point) -> Iterates:
    """y ← y − t·α∇G(y), with α = ⟨Δy, Δg⟩/⟨Δg, Δg⟩ from the last step."""
    alpha = np.ones_like(dual.mu)
    while True:
        last = yield point
        # A loose search: an exact one would turn this into steepest descent.
        point, _ = line_search(dual, last, -alpha * dual.precondition(last.y, last.gradient), 0.95)
        dy, dg = point.y - last.y, point.gradient - last.gradient
        alpha = ratio(dot(dy, dg), dot(dg, dual.precondition(point.y, dg)))
        alpha = np.where(alpha > 0, alpha, 1.0)


BB = Method(bb, LINE_SEARCH)
