"""Least squares for one factor of a sampled matrix while the other stays fixed."""

import numpy as np

from linbreg.linalg.arrays import Array, single
from linbreg.lowrank.pattern import Pattern


class Side:
    """The rows or the columns of a pattern. Each has its own small system of normal equations."""

    def __init__(self, pattern: Pattern, of_rows: bool) -> None:
        self.pattern, self.of_rows = pattern, of_rows
        self.gather = pattern.times if of_rows else pattern.adjoint_times
        self._inverses: Array = np.empty(0)
        self._units: Array = np.empty(0)

    def add_sample(self, values: Array, own: Array, other: Array) -> None:
        self.pattern.add_sample(values, *((own, other) if self.of_rows else (other, own)))

    def factorise(self, other: Array, ridge: float) -> None:
        """Invert Σ otherⱼᴴ·otherⱼ over each line's entries, with a ridge relative to its size.

        Single precision is enough, since later sweeps correct whatever a solve leaves.
        """
        width = other.shape[1]
        self._units = np.sqrt(np.mean(np.abs(other) ** 2, axis=0)) + 1e-150
        other = single(other / self._units)
        i, j = np.triu_indices(width)
        upper = self.gather(
            np.ones(self.pattern.size, np.float32), other.conj()[:, i] * other[:, j]
        )
        place = np.empty((width, width), int)
        place[i, j] = place[j, i] = np.arange(len(i))
        grams = upper.take(place.ravel(), axis=1).reshape(-1, width, width)
        if grams.dtype.kind == "c":
            grams[:, j, i] = grams[:, j, i].conj()
        diagonal = np.einsum("nii->ni", grams)
        diagonal += ridge * self.pattern.size / len(grams) + 1e-5 * diagonal + 1e-6
        if self.pattern.compiled:
            from linbreg.lowrank.pattern_kernels import invert

            invert(grams)
            self._inverses = grams
        else:
            self._inverses = np.linalg.inv(grams)

    def solve(self, rhs: Array) -> Array:
        """The change of this factor that changes `gather(values, other)` by rhs."""
        rhs = rhs / self._units
        size = np.abs(rhs).max() or 1.0
        change = np.einsum("ni,nij->nj", single(rhs / size), self._inverses)
        return change * (size / self._units)
