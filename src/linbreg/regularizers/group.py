"""J(x) = Σ over groups of ‖w∘x‖₂, over a box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from linbreg.checks import read_weights
from linbreg.linalg.arrays import Array, Matrix, as_real
from linbreg.linalg.batch import COMPILE_FROM, TINY, ratio
from linbreg.regularizers.base import Ascending, Objective, Regularizer, WeightedNorm, blurred
from linbreg.regularizers.box import Box

_NEWTON_STEPS = 100  # enough for bisection alone to reach rounding


@dataclass(frozen=True, eq=False)
class Group(Objective):
    """The sum of the Euclidean norms of groups of unknowns, which makes whole groups zero.

    Parameters
    ----------
    groups : (n,) array
        A label for each unknown. Those with the same label form a group.
    weights : array, optional
        Each unknown is multiplied by its weight before the norms are taken. Give one for each
        unknown, or one for each group in the order of the sorted labels.

    Examples
    --------
    >>> from linbreg.regularizers import Group
    >>> Group(["a", "a", "b"])([3, 4, -1])
    6.0
    """

    groups: ArrayLike
    weights: ArrayLike | None = None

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
        if self.weights is not None and np.shape(self.weights) == (len(names),) != (size,):
            return GroupNorm(labels, read_weights(self.weights, len(names))[labels], box)
        return GroupNorm(labels, read_weights(self.weights, size), box)


class GroupNorm(WeightedNorm):
    """`labels` numbers the groups from 0, with none left out."""

    def __init__(self, labels: Array, weights: Array, box: Box | None) -> None:
        self.labels, self.weights, self.box = labels, weights, box
        self.members = np.argsort(labels, kind="stable")
        self.firsts = np.flatnonzero(np.diff(labels[self.members], prepend=-1))
        self._inverse = ratio(1.0, weights)
        self._heaviest = np.maximum.reduceat(weights[self.members], self.firsts)
        even = np.array_equal(self._heaviest[labels], weights)
        cone = box is None or np.isin([box.low, box.high], (0, np.inf, -np.inf)).all()
        self.closed_form = bool(even and cone)

    def _sums(self, a: Array) -> Array:
        return np.add.reduceat(a[..., self.members], self.firsts, axis=-1)

    def _norms(self, a: Array) -> Array:
        return np.sqrt(self._sums(np.abs(a) ** 2))

    def value(self, x: Array) -> Array:
        return self._norms(self.weights * x).sum(axis=1, keepdims=True)

    def rescaled(self, scale: Array, is_complex: bool) -> "GroupNorm":
        return GroupNorm(self.labels, self.weights * scale, self.box and self.box.rescaled(scale))

    def slope(self, x: Array) -> Array:
        return x * self.weights**2 * ratio(1.0, self._norms(self.weights * x))[..., self.labels]

    def dual_norm(self, v: Array) -> Array:
        return self._norms(v * self._inverse).max(axis=1, keepdims=True)

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        z = centre + mu * v
        if self.closed_form:
            z = self.inside(z)
            keep = np.maximum(1 - ratio(mu * self._heaviest, self._norms(z)), 0.0)
            return z * keep[..., self.labels]
        return self.inside(z * self._kept(self._sizes(z, mu), mu))

    def _kept(self, sizes: Array, mu: Array | float) -> Array:
        """The share of each z that the prox keeps, if its group ends with this ‖w∘x‖."""
        sizes = sizes[..., self.labels]
        return ratio(sizes, sizes + mu * self.weights**2, 1.0)

    def _dual_violation(self, z: Array, mu: Array | float) -> Array:
        """Above 1 for the groups that the prox does not set to zero."""
        if self.box is None:
            return self._norms(z * self._inverse) / mu
        zero = np.zeros_like(z)
        pushed = self._norms((z - self.box.pressing(z, zero)) * self._inverse) / mu
        return np.where(self._norms(self.weights * self.inside(zero)) > 0, np.inf, pushed)

    def _sizes(self, z: Array, mu: Array | float) -> Array:
        """Solve s = ‖w∘x(s)‖ for each group, by Newton's method on s/‖w∘x(s)‖ within a bracket."""
        w, active = self.weights, self._dual_violation(z, mu) > 1
        high = np.maximum(self._norms(w * self.inside(z)), self._norms(w * self.inside(0 * z)))
        high = high + self._norms(w * z)
        low, s = np.zeros_like(high), np.where(active, high, 0.0)
        for _ in range(_NEWTON_STEPS):
            kept = self._kept(s, mu)
            x = self.inside(z * kept)
            squares = np.abs(w * x) ** 2
            size = np.sqrt(self._sums(squares))
            if np.all((np.abs(size - s) <= 1e-14 * s) | (high - low <= 1e-15 * high) | ~active):
                break
            low, high = np.where(size > s, s, low), np.where(size > s, high, s)
            elastic = ratio(self._sums(squares * np.where(x == z * kept, kept, 1.0)), size**2)
            step = s - ratio(s - size, elastic)
            s = np.where(
                active, np.where((step > low) & (step <= high), step, 0.5 * (low + high)), 0
            )
        return s

    def prox_jacobian(self, z: Array, mu: float, blur: float) -> Matrix:
        """A diagonal, plus for each group one direction along which the prox does not shorten."""
        w, labels = self.weights, self.labels
        s = self._sizes(z, mu)
        kept = self._kept(s, mu)
        x = self.inside(z * kept)
        on = (s > 0)[labels]
        # How far each unknown is from being free to move, and so how much it counts.
        outside = np.zeros(len(z))
        if self.box is not None:
            outside = np.where(
                on | (w == 0), self.box.outside_by(z * kept), self.box.pressing(z, x)
            )
        free = blurred(np.abs(outside) / mu, blur)
        diagonal = free * np.maximum(kept, blurred(1.0, blur))

        turn = free * z * ratio(mu * w**2, (s[labels] + mu * w**2) ** 2)
        slack = s - self._sums(w**2 * (x.conj() * turn).real)
        reach = np.where(
            s > 0,
            s**2 / (mu * np.maximum(slack, TINY + 1e-12 * s)),
            ratio(blurred(1 - self._dual_violation(z, mu), blur), self._norms(turn) ** 2),
        )
        column = as_real(turn * np.sqrt(reach)[labels])
        repeat = len(column) // len(z)
        places = np.arange(len(column)), np.repeat(labels, repeat)
        diagonal = scipy.sparse.diags_array(np.repeat(np.sqrt(diagonal), repeat))
        return scipy.sparse.hstack([diagonal, scipy.sparse.csr_array((column, places))], "csr")


class LayeredNorm(GroupNorm, Ascending):
    """Σ wⱼ‖x[:, j]‖₂ for x in equally long layers, which needs no labels. One layer gives ℓ1."""

    box, closed_form = None, True

    def __init__(self, layers: int, weights: Array) -> None:
        self.layers, self._heaviest = layers, weights

    @cached_property
    def labels(self) -> Array:  # type: ignore[override]
        return np.tile(np.arange(len(self._heaviest)), self.layers)

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return np.tile(self._heaviest, self.layers) if self.layers > 1 else self._heaviest

    @cached_property
    def _inverse(self) -> Array:  # type: ignore[override]
        return ratio(1.0, self.weights)

    def _sums(self, a: Array) -> Array:
        return a.reshape(*a.shape[:-1], self.layers, -1).sum(axis=-2)

    def value(self, x: Array) -> Array:
        return self._measure(x)[:, :1] if x.size >= COMPILE_FROM else super().value(x)

    def dual_norm(self, v: Array) -> Array:
        return self._measure(v)[:, 1:] if v.size >= COMPILE_FROM else super().dual_norm(v)

    def _measure(self, a: Array) -> Array:
        from linbreg.linalg.kernels import measure_layers

        return measure_layers(self._in_layers(a), self._heaviest)

    def _in_layers(self, a: Array) -> Array:
        return as_real(np.ascontiguousarray(a)).reshape(len(a), self.layers, -1)

    def ascend(self, q: Array, z: Array, step: Array, relax: float) -> Array:
        """q⁺ is q + step·z with each group cut to its weight."""
        if q.size >= COMPILE_FROM:
            from linbreg.linalg.kernels import ascend_layers

            ascend_layers(self._in_layers(q), self._in_layers(z), self._heaviest, step, relax)
            return q
        free = q + step * z
        keep = np.minimum(1.0, ratio(self._heaviest, self._norms(free)))
        return (q + relax * (free * np.tile(keep, self.layers) - q)).astype(q.dtype)
