"""What weighted ℓ1 and group norms share: a valid bound with weights and a box."""

import numpy as np

from linbreg.linalg.batch import TINY, Array, dot, ratio
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.base import Regularizer


class Weighted(Regularizer):
    """Aᴴy is split into what the box takes up and the rest, which the norm must cover.

    Scaling y down makes the rest fit where there is a weight. Where there is none the rest must
    be zero, which only a projection of y can bring about.
    """

    has_newton = True
    weights: Array

    def slope(self, x: Array) -> Array:
        """The smallest subgradient of the norm at x."""
        raise NotImplementedError

    def _split(self, x: Array, v: Array) -> tuple[Array, Array, Array]:
        """The support value of the box's part, the factor on y, and what has no weight."""
        free = self.weights == 0
        support: Array = np.zeros((len(x), 1))
        if self.box is not None:
            taken = np.where(free, self.box.held(v), self.box.pressing(v - self.slope(x), x))
            v, support = v - taken, self.box.support(taken)
        return support, 1 / np.maximum(1.0, self.dual_norm(v)), v * free

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        support, factor, loose = self._split(x, v)
        # J is never negative, so 0 is a bound, and the best one where J(x) = 0.
        objective = self.value(x)
        bound = np.where(objective > 0, np.maximum(factor * (gain - support), 0.0), 0.0)
        if self.weights.all():
            return bound, 0.0
        loose = factor * np.abs(loose)
        worst = loose.max(axis=1, keepdims=True) / max(self.weights.max(), TINY)
        return bound, (objective > 0) * np.maximum(worst, ratio(dot(loose, np.abs(x)), objective))

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        y = y * (self.value(x) > 0)
        pinned = np.zeros(x.shape, bool)
        for _ in range(5):
            _, factor, loose = self._split(x, A.adjoint(y))
            rows = np.flatnonzero(np.abs(loose).max(axis=1) > 1e-13 * self.weights.max())
            if not len(rows):
                return y * factor
            pinned |= loose != 0
            for row in rows:
                index = np.flatnonzero(pinned[row])
                part = least_squares(A, y[row], np.ones(1), 500, index)[0]
                y[row] -= A.forward(part)[0]
        return y * self._split(x, A.adjoint(y))[1]

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = super().first_scales(self.inside(v), equations)[0]
        size = np.maximum(size, super().first_scales(v, equations)[0])
        typical = np.median(self.weights[self.weights > 0]) if self.weights.any() else 1.0
        return size / typical, np.abs(v).max(axis=1, keepdims=True) / typical
