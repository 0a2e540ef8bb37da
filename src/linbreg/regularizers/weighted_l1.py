"""J(x) = Σ wⱼ|xⱼ| over a box, for real x."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import Array, ratio
from linbreg.regularizers.base import Guess, blurred
from linbreg.regularizers.box import Box
from linbreg.regularizers.support_solve import solve_on_support
from linbreg.regularizers.weighted import Weighted


class WeightedL1(Weighted):
    def __init__(self, weights: Array, box: Box | None) -> None:
        self.weights, self.box = weights, box
        self.has_polish = bool(weights.all())
        self._inverse = ratio(1.0, weights)

    def value(self, x: Array) -> Array:
        return np.sum(np.abs(x) * self.weights, axis=1, keepdims=True)

    def rescaled(self, scale: Array, is_complex: bool) -> "WeightedL1":
        return WeightedL1(self.weights * scale, self.box and self.box.rescaled(scale))

    def slope(self, x: Array) -> Array:
        return self.weights * np.sign(x)

    def dual_norm(self, v: Array) -> Array:
        return np.max(np.abs(v) * self._inverse, axis=1, keepdims=True)

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        return self.inside(self._shrink(centre + mu * v, mu))

    def _shrink(self, z: Array, mu: Array | float) -> Array:
        threshold = mu * self.weights
        return z - np.minimum(np.maximum(z, -threshold), threshold)

    def curvature(self, z: Array, mu: float, blur: float) -> Any:
        """x follows z on a positive and a negative stretch. Take the distance to the nearer."""
        box, threshold = self.box or Box.open(len(z)), mu * self.weights
        stretches = (
            (np.maximum(box.low, 0), box.high, threshold),
            (box.low, np.minimum(box.high, 0), -threshold),
        )
        distance = np.minimum.reduce(
            [
                np.where(low < high, Box(low, high).outside_by(z - shift), np.inf)
                for low, high, shift in stretches
            ]
        )
        return scipy.sparse.diags_array(np.sqrt(blurred(distance / mu, blur)))

    def polish(self, guess: Guess) -> tuple[Array, Array] | None:
        def pressure(v: Array) -> Array:
            taken = 0.0 if self.box is None else self.box.pressing(v, np.zeros_like(v))
            return np.abs(v - taken) * self._inverse

        found = solve_on_support(guess, self.weights, pressure)
        return found if found and np.array_equal(self.inside(found[0]), found[0]) else None
