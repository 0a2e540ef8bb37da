"""J(x) = Σ wⱼ|xⱼ|, over a box."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from linbreg.checks import read_weights
from linbreg.linalg.arrays import Array, Matrix, as_real
from linbreg.linalg.batch import COMPILE_FROM, largest_size, ratio, sum_of_sizes
from linbreg.regularizers.base import (
    HasProxJacobian,
    Objective,
    Regularizer,
    Weighted,
    WeightedNorm,
    blurred,
)
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import GroupNorm


@dataclass(frozen=True, eq=False)
class L1(Objective):
    """The sum of the absolute values of x, which favours an x with few nonzeros.

    With weights w, J(x) = Σ wⱼ·abs(xⱼ).

    Parameters
    ----------
    weights : (n,) array, optional
        Each is zero or more, and all are 1 by default. Zero leaves an unknown free of any penalty.

    Examples
    --------
    >>> from linbreg.regularizers import L1
    >>> L1()([3, -4]), L1(weights=[2, 0])([3, -4])
    (7.0, 6.0)
    """

    weights: ArrayLike | None = None

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if self.weights is None and box is None:
            return PlainL1()
        weights = read_weights(self.weights, size)
        return GroupNorm(np.arange(size), weights, box) if is_complex else WeightedL1(weights, box)


class PlainL1(HasProxJacobian, Weighted):
    def value(self, x: Array) -> Array:
        return sum_of_sizes(x)

    def dual_norm(self, v: Array) -> Array:
        return largest_size(v)

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        is_complex = v.dtype.kind == "c"
        if v.size >= COMPILE_FROM:
            from linbreg.linalg import kernels

            shrink = kernels.shrink_pairs if is_complex else kernels.shrink_real
            return shrink(as_real(centre), as_real(v), mu).view(v.dtype)
        z = centre + mu * v
        if is_complex:
            return z * (1 - mu / np.maximum(np.abs(z), mu))
        return z - np.minimum(np.maximum(z, -mu), mu)

    def penalties(self, size: int) -> Array:
        return np.ones(size)

    def rescaled(self, scale: Array, is_complex: bool) -> Regularizer:
        if is_complex:
            return GroupNorm(np.arange(len(scale)), scale, None)
        return WeightedL1(scale, None)

    def prox_jacobian(self, z: Array, mu: float, blur: float) -> Matrix:
        size = np.abs(z)
        along = blurred(1 - size / mu, blur)
        if z.dtype.kind != "c":
            return scipy.sparse.diags_array(np.sqrt(along))
        # The prox keeps a change along z whole, and shortens a change across it.
        across = np.maximum(1 - mu / np.maximum(size, mu), blurred(1.0, blur))
        unit = ratio(z, size, 1.0)
        columns = [unit * np.sqrt(along), 1j * unit * np.sqrt(across)]
        blocks = np.stack([as_real(column[:, None]) for column in columns], axis=2)
        steps = np.arange(len(z) + 1)
        return scipy.sparse.bsr_array((blocks, steps[:-1], steps)).tocsr()


class WeightedL1(WeightedNorm):
    """For real x."""

    def __init__(self, weights: Array, box: Box | None) -> None:
        self.weights, self.box = weights, box
        self._inverse = ratio(1.0, weights)

    def value(self, x: Array) -> Array:
        return np.sum(np.abs(x) * self.weights, axis=1, keepdims=True)

    def rescaled(self, scale: Array, is_complex: bool) -> "WeightedL1":
        return WeightedL1(self.weights * scale, self.box and self.box.rescaled(scale))

    def slope(self, x: Array) -> Array:
        return self.weights * np.sign(x)

    def dual_norm(self, v: Array) -> Array:
        return np.max(np.abs(v) * self._inverse, axis=1, keepdims=True)

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        return self.inside(self._shrink(centre + mu * v, mu))

    def _shrink(self, z: Array, mu: Array | float) -> Array:
        threshold = mu * self.weights
        return z - np.minimum(np.maximum(z, -threshold), threshold)

    def prox_jacobian(self, z: Array, mu: float, blur: float) -> Matrix:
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
