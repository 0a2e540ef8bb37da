"""What the solver asks of a convex function J."""

from typing import Any, NamedTuple

import numpy as np

from linbreg.linalg.batch import TINY, Array, distance
from linbreg.operators.base import Operator
from linbreg.operators.metric import Metric
from linbreg.regularizers.box import Box


class Guess(NamedTuple):
    """One problem of a batch and its current point, for a polish to improve. Arrays are 1 × n."""

    A: Operator
    metric: Metric
    b: Array
    x: Any
    y: Array
    v: Array  # Aᴴy
    tol: float
    rough: bool


class Regularizer:
    """J on batches. The defaults suit a norm, which need only give the first three methods."""

    box: Box | None = None
    cost: Array | None = None  # c, if J is ⟨c, x⟩
    gap_floor = TINY  # the least that a gap is measured against
    has_newton = False  # whether `curvature` is given
    has_polish = False  # whether `polish` is given
    polished_mu = 1.0  # the factor on μ once the centre is exact and only y is sought
    separable = False  # whether `rescaled` is given
    cheap_prox = True  # whether the prox costs little beside a product

    def value(self, x: Array) -> Array:
        raise NotImplementedError

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        """The prox of μJ at centre + μv."""
        raise NotImplementedError

    def dual_norm(self, v: Array) -> Array:
        raise NotImplementedError

    def origin(self, shape: tuple[int, int], dtype: type) -> Array:
        """The first centre: x = 0."""
        return np.zeros(shape, dtype)

    def distance(self, x: Array, other: Array) -> Array:
        return distance(x, other)

    def inside(self, x: Array) -> Array:
        return x if self.box is None else self.box.clip(x)

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        """A bound on the optimum from any y, given v = Aᴴy and gain = Re⟨b, y⟩ − σ‖y‖.

        Also returns how far, relatively, y is from making that bound valid. Unless it is wanted
        as a `proof`, a J whose dual norm is costly may estimate it from x.
        """
        return gain / np.maximum(1.0, self.dual_norm(v)), 0.0

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        """The y to hand to the user: one near this for which the bound is valid."""
        return y

    def rescaled(self, scale: Array, is_complex: bool) -> "Regularizer":
        """z ↦ J(scale∘z)."""
        raise NotImplementedError

    def unpenalised(self) -> Array | None:
        """Which unknowns cost nothing. None if J has no anchor."""
        return None

    def prices(self, size: int) -> Array:
        """About what a unit of each unknown costs."""
        return np.ones(size)

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        """From a least-squares solution v: the size of x's nonzeros, and v's dual norm."""
        size = np.abs(v).sum(axis=1, keepdims=True) / min(equations, v.shape[1])
        return size, self.dual_norm(v)

    def freedom(self, x: Array) -> Array:
        """How many numbers describe x, to set against the number of equations."""
        return np.array([[np.count_nonzero(row)] for row in x != 0])

    def curvature(self, z: Array, mu: float, blur: float) -> Any:
        """A sparse K such that K·Kᵀ is the `blurred` derivative of the prox of μJ at a vector z.

        K acts on pairs of reals where z is complex.
        """
        raise NotImplementedError

    def worth_polishing(self, x: Array, residual: Array, equations: int) -> Array:
        """Whether x shows most of its structure. A sparser x does so at a larger residual."""
        if not (residual <= 0.1).any():
            return residual <= 0.1
        return residual <= np.where(self.freedom(x) < 0.4 * equations, 0.1, 0.03)

    def polish(self, guess: Guess) -> tuple[Array, Array] | None:
        """Jump to an exact (x, y) from the structure of a rough one, if there is one to find."""
        raise NotImplementedError


def blurred(distance: Array | float, blur: float) -> Array:
    """The slope of a hinge, blurred: 1 where it is active, and falling with the distance to it."""
    return blur / (blur + np.maximum(distance, 0.0))
