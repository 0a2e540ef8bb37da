"""J(z) = Σ w|z| + (ε/2)·(w|z|)², for complex z.

The square keeps large coefficients from shrinking away inside a gap. It also makes the conjugate
finite everywhere, so a few multipliers that are too long cost the bound only a little.
"""

import numpy as np

from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.compiler import kernel
from linbreg.regularizers.base import Ascending


class Elastic(Ascending):
    def __init__(self, weights: Array, curve: float) -> None:
        self.weights, self.curve = weights, curve

    def dual_norm(self, v: Array) -> Array:
        return np.max(np.abs(v) / self.weights, axis=1, keepdims=True)

    def value(self, x: Array) -> Array:
        return np.full((1, 1), _sums(as_real(x)[0], self.weights, self.curve)[0])

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, float]:
        return gain - _sums(as_real(v)[0], self.weights, self.curve)[1], 0.0

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        z, step = centre + mu * v, mu * self.weights
        return z * (1 - step / np.maximum(np.abs(z), step)) / (1 + self.curve * step * self.weights)

    def ascend(self, q: Array, z: Array, step: Array, relax: float) -> Array:
        numbers = np.array([step.item(), relax, self.curve, 1], q.real.dtype)
        _ascend(as_real(q)[0], as_real(z)[0], self.weights, numbers)
        return q


@kernel
def _sums(z: Array, weights: Array, curve: float) -> tuple[float, float]:
    """J and its conjugate, Σ (|z|/w − 1)₊²/2ε, on pairs of reals."""
    value = conjugate = 0.0
    for j in range(len(weights)):
        size = np.sqrt(np.float64(z[2 * j]) ** 2 + np.float64(z[2 * j + 1]) ** 2)
        value += size * weights[j] * (1 + 0.5 * curve * size * weights[j])
        conjugate += max(size / weights[j] - 1, 0.0) ** 2
    return value, conjugate / (2 * curve)


@kernel
def _ascend(q: Array, z: Array, weights: Array, numbers: Array) -> None:
    step, relax, curve, one = numbers
    for j in range(len(weights)):
        w, re, im = weights[j], q[2 * j] + step * z[2 * j], q[2 * j + 1] + step * z[2 * j + 1]
        inside = w / max(w, np.sqrt(re * re + im * im))
        keep = inside + (one - inside) * (curve * w * w) / (step + curve * w * w)
        q[2 * j] += relax * (keep * re - q[2 * j])
        q[2 * j + 1] += relax * (keep * im - q[2 * j + 1])
