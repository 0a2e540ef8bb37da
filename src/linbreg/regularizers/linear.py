"""J(x) = ⟨c, x⟩ over a box."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from linbreg.checks import read_vector
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import dot
from linbreg.regularizers.base import HasProxJacobian, Objective, Regularizer, Weighted, blurred
from linbreg.regularizers.box import Box


@dataclass(frozen=True, eq=False)
class Linear(Objective):
    """A linear cost, J(x) = c·x, for real x. For inequalities, use `linbreg.linprog`.

    Parameters
    ----------
    c : (n,) array
        The cost of each unknown.

    Examples
    --------
    >>> import linbreg
    >>> from linbreg.regularizers import Linear
    >>> linbreg.solve(Linear([1, 2]), [[1, 1]], [5], bounds=(0, 3)).x.round(2)
    array([3., 2.])
    """

    c: ArrayLike

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if is_complex:
            raise ValueError("a linear cost needs real unknowns, but A or b is complex")
        return LinearCost(read_vector(self.c, size, "c"), box or Box.open(size))


class LinearCost(HasProxJacobian, Weighted):
    """It gives no `bound` of its own: `solvers/lp/criteria.py` certifies its points."""

    box: Box

    def __init__(self, cost: Array, box: Box, slacks: int = 0) -> None:
        """The first `slacks` rows are inequalities, whose slacks are the last unknowns."""
        self.cost, self.box, self.slacks = cost, box, slacks

    def value(self, x: Array) -> Array:
        return dot(x, self.cost)

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        return self.box.clip(centre + mu * (v - self.cost))

    def rescaled(self, scale: Array, is_complex: bool) -> "LinearCost":
        return LinearCost(self.cost * scale, self.box.rescaled(scale), self.slacks)

    def penalties(self, size: int) -> Array:
        return np.ones(size)  # A cost of 0 does not make an unknown free of the others.

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = np.abs(v).mean(axis=1, keepdims=True)
        size = np.where(size > 0, size, self.box.extent)
        sizes = np.abs(self.cost[self.cost != 0])
        typical = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 1.0
        return size / typical, np.abs(v).max(axis=1, keepdims=True) / typical

    def prox_jacobian(self, z: Array, mu: float, blur: float) -> Matrix:
        distance = self.box.outside_by(z - mu * self.cost) / mu
        movable = self.box.low < self.box.high
        return scipy.sparse.diags_array(np.sqrt(movable * blurred(distance, blur)))
