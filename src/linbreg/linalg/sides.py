"""Least squares for one factor of a sampled matrix while the other stays fixed."""

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.linalg.pattern import Pattern


class Side:
    """The rows or the columns of a pattern. Each has its own small system of normal equations."""

    def __init__(self, pattern: Pattern, of_rows: bool) -> None:
        self.pattern, self.of_rows = pattern, of_rows
        self.gather = pattern.times if of_rows else pattern.adjoint_times
        self._inverses = np.empty(0)

    def sample(self, own: Array, other: Array) -> Array:
        return self.pattern.sample(own, other) if self.of_rows else self.pattern.sample(other, own)

    def factorise(self, other: Array, ridge: float = 1e-10) -> None:
        """Invert Σ otherⱼᴴ·otherⱼ over each line's entries. The ridge is relative to its size."""
        width = other.shape[1]
        i, j = np.triu_indices(width)
        upper = self.gather(np.ones(self.pattern.size), other.conj()[:, i] * other[:, j])
        place = np.empty((width, width), int)
        place[i, j] = place[j, i] = np.arange(len(i))
        grams = upper.take(place.ravel(), axis=1).reshape(-1, width, width)
        if grams.dtype.kind == "c":
            grams[:, j, i] = grams[:, j, i].conj()
        diagonal = np.einsum("nii->ni", grams)
        diagonal += ridge * diagonal.mean(axis=0) + 1e-300
        if self.pattern.compiled:
            from linbreg.linalg.pattern_kernels import invert

            invert(grams)
            self._inverses = grams
        else:
            self._inverses = np.linalg.inv(grams)

    def solve(self, rhs: Array) -> Array:
        """The change of this factor that changes `gather(values, other)` by rhs."""
        return (rhs[:, None, :] @ self._inverses)[:, 0]
