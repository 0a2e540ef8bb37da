"""`Elastic` on the real and the imaginary part of z apart, each with a weight of its own.

Once an image's smooth phase is taken out, little is left in its imaginary part.
"""

import numpy as np

from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.compiler import kernel
from linbreg.regularizers.elastic import Elastic


class ElasticParts(Elastic):
    def dual_norm(self, v: Array) -> Array:
        return super().dual_norm(as_real(v))

    def value(self, x: Array) -> Array:
        return np.full((1, 1), _sums(as_real(x)[0], self.weights, self.curve)[0])

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, float]:
        return gain - _sums(as_real(v)[0], self.weights, self.curve)[1], 0.0

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        return super().prox(as_real(centre), as_real(v), mu).view(complex)

    def ascend(self, q: Array, z: Array, step: Array, relax: float) -> Array:
        numbers = np.array([step.item(), relax, self.curve], q.real.dtype)
        _ascend(as_real(q)[0], as_real(z)[0], self.weights, numbers)
        return q


@kernel
def _sums(z: Array, weights: Array, curve: float) -> tuple[float, float]:
    value = conjugate = 0.0
    for j in range(len(weights)):
        size = abs(np.float64(z[j]))
        value += size * weights[j] * (1 + 0.5 * curve * size * weights[j])
        conjugate += max(size / weights[j] - 1, 0.0) ** 2
    return value, conjugate / (2 * curve)


@kernel
def _ascend(q: Array, z: Array, weights: Array, numbers: Array) -> None:
    step, relax, curve = numbers
    for j in range(len(weights)):
        w, moved = weights[j], q[j] + step * z[j]
        inside, stiffness = min(max(moved, -w), w), curve * w * w
        q[j] += relax * (inside + (moved - inside) * stiffness / (step + stiffness) - q[j])
