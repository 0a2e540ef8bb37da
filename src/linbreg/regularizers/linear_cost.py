"""J(x) = ⟨c, x⟩ over a box."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import Array, dot
from linbreg.regularizers.base import Regularizer, blurred
from linbreg.regularizers.box import Box


class LinearCost(Regularizer):
    """It gives no `bound` of its own: `lp/judge.py` judges its points."""

    has_newton = separable = True
    box: Box
    cost: Array

    def __init__(self, cost: Array, box: Box) -> None:
        self.cost, self.box = cost, box
        sizes = np.abs(cost[cost != 0])
        self._typical = float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0

    def value(self, x: Array) -> Array:
        return dot(x, self.cost)

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        return self.box.clip(centre + mu * (v - self.cost))

    def rescaled(self, scale: Array, is_complex: bool) -> "LinearCost":
        return LinearCost(self.cost * scale, self.box.rescaled(scale))

    def unpenalised(self) -> Array:
        return np.zeros(len(self.cost), bool)

    def repair(self, A: Any, x: Array, y: Array) -> Array:
        return y if self.cost.any() else np.zeros_like(y)

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = np.abs(v).mean(axis=1, keepdims=True)
        size = np.where(size > 0, size, self.box.extent)
        return size / self._typical, np.abs(v).max(axis=1, keepdims=True) / self._typical

    def curvature(self, z: Array, mu: float, blur: float) -> Any:
        distance = self.box.outside_by(z - mu * self.cost) / mu
        movable = self.box.low < self.box.high
        return scipy.sparse.diags_array(np.sqrt(movable * blurred(distance, blur)))
