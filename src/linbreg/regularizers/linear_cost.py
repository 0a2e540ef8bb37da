"""J(x) = ⟨c, x⟩ over a box."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import TINY, Array, dot
from linbreg.regularizers.base import Regularizer, blurred
from linbreg.regularizers.box import Box


class LinearCost(Regularizer):
    """No scaling of y makes Aᵀy − c point only at finite bounds, so the rest must be within tol."""

    has_newton = True
    box: Box
    cost: Array

    def __init__(self, cost: Array, box: Box) -> None:
        self.cost, self.box = cost, box
        sizes = np.abs(cost[cost != 0])
        self._typical = float(np.exp(np.mean(np.log(sizes)))) if len(sizes) else 1.0

    def value(self, x: Array) -> Array:
        return dot(x, self.cost)

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        return self.box.clip(centre + mu * (v - self.cost))

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        if not self.cost.any():
            return np.zeros_like(gain), 0.0
        reduced = v - self.cost
        taken = self.box.held(reduced)
        bound, loose = gain - self.box.support(taken), np.abs(reduced - taken)
        size = np.maximum(np.maximum(np.abs(bound), np.abs(self.value(x))), self.gap_floor)
        # The first two terms are what y's and x's infeasibility could do to the objective.
        effect = (dot(loose, np.abs(x)) + np.abs(dot(v, x) - gain)) / size
        return bound, np.maximum(effect, loose.max(axis=1, keepdims=True) / self._typical)

    def repair(self, A: Any, x: Array, y: Array) -> Array:
        return y if self.cost.any() else np.zeros_like(y)

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = np.maximum(*(np.abs(x).mean(axis=1, keepdims=True) for x in (v, self.box.clip(v))))
        size = np.where(size > 0, size, self.box.extent)
        # An optimum of 0 has no relative gap. Measure it against a small share of a typical term.
        # That floor is at most 1, unless the terms are so large that rounding alone is more.
        term = self._typical * float(size.min())
        self.gap_floor = max(min(1.0, 1e-3 * term), 1e-9 * term, TINY)
        return size / self._typical, np.abs(v).max(axis=1, keepdims=True) / self._typical

    def curvature(self, z: Array, mu: float, blur: float) -> Any:
        distance = self.box.outside_by(z - mu * self.cost) / mu
        movable = self.box.low < self.box.high
        return scipy.sparse.diags_array(np.sqrt(movable * blurred(distance, blur)))
