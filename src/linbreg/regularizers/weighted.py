"""What weighted ℓ1 and group norms share: a valid bound with weights and a box."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, largest_size, ratio
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.operators.metric import row_metric
from linbreg.regularizers.base import HasProxJacobian, Weighted


class WeightedNorm(HasProxJacobian, Weighted):
    """Aᴴy is split into what the box takes up and the rest, which the norm must cover.

    Scaling y down makes the rest fit where there is a weight. Where there is none the rest must
    be zero, which only a projection of y can bring about.
    """

    weights: Array

    def slope(self, x: Array) -> Array:
        """The smallest subgradient of the norm at x."""
        raise NotImplementedError

    def penalties(self, size: int) -> Array:
        return self.weights

    def _split(self, x: Array, v: Array) -> tuple[Array, Array, Array]:
        """The support value of the box's part, the factor on y, and what has no weight."""
        free = self.weights == 0
        support: Array = np.zeros((len(x), 1))
        if self.box is not None:
            taken = self.box.pressing(v - self.slope(x), x)
            v, support = v - taken, self.box.support(taken)
        return support, 1 / np.maximum(1.0, self.dual_norm(v)), v * free

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        if self.box is None and self.weights.all():
            return np.maximum(gain, 0.0) / np.maximum(1.0, self.dual_norm(v)), 0.0
        support, factor, loose = self._split(x, v)
        # J is never negative, so 0 is a bound, and the best one where J(x) = 0.
        objective = self.value(x)
        # What `repair` will take out of y adds nothing, however large an offset x holds.
        gain = gain - support - dot(loose, x)
        bound = np.where(objective > 0, np.maximum(factor * gain, 0.0), 0.0)
        if self.weights.all():
            return bound, 0.0
        return bound, (objective > 0) * self._unpaid(x, v, loose)

    def _unpaid(self, x: Array, v: Array, loose: Array) -> Array:
        """The largest part of Aᴴy that nothing covers, as a share of what the weights do."""
        paid = np.maximum(largest_size(v * (self.weights > 0)), largest_size(self.slope(x)))
        return ratio(largest_size(loose), paid)

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        y = y * (self.value(x) > 0)
        pinned, weights = np.zeros(x.shape, bool), row_metric(A).weights
        for _ in range(5):
            v = A.adjoint(y)
            _, factor, loose = self._split(x, v)
            rows = np.flatnonzero(self._unpaid(x, v, loose) > 1e-14)
            if not len(rows):
                return y * factor
            pinned |= loose != 0
            for row in rows:
                index = np.flatnonzero(pinned[row])
                part = least_squares(A, y[row] / weights**2, weights, 500, index)[0]
                y[row] -= A.forward(part)[0] * weights**2
        return y * self._split(x, A.adjoint(y))[1]

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = super().first_scales(v, equations)[0]
        typical = np.median(self.weights[self.weights > 0]) if self.weights.any() else 1.0
        return size / typical, np.abs(v).max(axis=1, keepdims=True) / typical
