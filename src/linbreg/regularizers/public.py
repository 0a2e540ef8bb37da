"""The objectives that users pass to `solve`. Each holds its arguments until it meets a problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linbreg.checks import double, numeric, require_finite
from linbreg.linalg.batch import Array
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.box import Box
from linbreg.regularizers.dense_nuclear import DenseNuclear
from linbreg.regularizers.foreign import Foreign
from linbreg.regularizers.group import GroupNorm
from linbreg.regularizers.l1 import PlainL1
from linbreg.regularizers.linear_cost import LinearCost
from linbreg.regularizers.weighted_l1 import WeightedL1


class Objective:
    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        """The solver's form of this J, for so many unknowns."""
        raise NotImplementedError

    def _at(self, x: Any) -> tuple[Regularizer, Array]:
        row = double(numeric(x, "x")).reshape(1, -1)
        return self._for(row.size, None, row.dtype.kind == "c"), row

    def __call__(self, x: Any) -> float:
        """J(x)."""
        J, row = self._at(x)
        return float(J.value(row).item())

    def prox(self, v: Any, step: float) -> Array:
        """The x that minimises step·J(x) + ‖x − v‖²/2."""
        J, row = self._at(v)
        return J.respond(row, np.zeros_like(row), np.full((1, 1), float(step))).reshape(np.shape(v))


@dataclass(frozen=True, eq=False)
class L1(Objective):
    """Σ wⱼ|xⱼ|. A weight of zero leaves an unknown unpenalised."""

    weights: Any = None

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if self.weights is None and box is None:
            return PlainL1()
        weights = read_weights(self.weights, size)
        return GroupNorm(np.arange(size), weights, box) if is_complex else WeightedL1(weights, box)


@dataclass(frozen=True, eq=False)
class Group(Objective):
    """The sum over groups of ‖w∘x‖₂.

    `groups` has a label for each unknown. `weights` has one for each unknown, or else one for
    each group in the order of the sorted labels.
    """

    groups: Any
    weights: Any = None

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        given = np.asarray(self.groups)
        if given.shape != (size,):
            raise ValueError(
                f"groups must hold a label for each of the {size} unknowns, not shape {given.shape}"
            )
        if np.any(given != given):
            raise ValueError(f"groups[{np.argmax(given != given)}] is NaN: each needs a label")
        names, labels = np.unique(
            given.astype(str) if given.dtype == object else given, return_inverse=True
        )
        if np.shape(self.weights) == (len(names),) != (size,):
            return GroupNorm(labels, read_weights(self.weights, len(names))[labels], box)
        return GroupNorm(labels, read_weights(self.weights, size), box)


@dataclass(frozen=True, eq=False)
class Nuclear(Objective):
    """The sum of the singular values of ``x.reshape(shape)``."""

    shape: tuple[int, int]

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if np.shape(self.shape) != (2,) or min(self.shape) < 1 or np.prod(self.shape) != size:
            raise ValueError(f"shape must be two lengths whose product is {size}, not {self.shape}")
        return DenseNuclear(self.shape) if box is None else Foreign(self, box)


@dataclass(frozen=True, eq=False)
class Linear(Objective):
    """⟨c, x⟩, for real x."""

    c: Any

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if is_complex:
            raise ValueError("a linear cost needs real unknowns, but A or b is complex")
        return LinearCost(read_vector(self.c, size, "c"), box or Box.open(size))


def read_vector(values: Any, size: int, name: str) -> Array:
    vector = double(numeric(values, name))
    if vector.dtype.kind == "c":
        raise ValueError(f"{name} must be real")
    if vector.shape not in ((), (size,)):
        raise ValueError(f"{name} must have shape ({size},) to match x, not {vector.shape}")
    vector = np.broadcast_to(vector, size).copy()
    require_finite(vector, name)
    return vector


def read_weights(weights: Any, size: int) -> Array:
    vector = read_vector(1.0 if weights is None else weights, size, "weights")
    for j in np.flatnonzero(vector < 0):
        raise ValueError(f"weights[{j}] is {vector[j]}: a weight must not be negative")
    return vector
