"""The map from a matrix to its known entries."""

from typing import Any

import numpy as np

from linbreg.linalg.batch import Array, dot
from linbreg.lowrank.pattern import Pattern
from linbreg.operators.base import Operator


class Sampling(Operator):
    """x is a `Factors`. Aᴴy is the sparse matrix with y on the pattern, and is held as y itself."""

    fits_any_b = True

    def __init__(self, pattern: Pattern, dtype: np.dtype) -> None:
        self.pattern, self.dtype, self.tight = pattern, dtype, 1.0
        self.shape = (pattern.size, pattern.shape[0] * pattern.shape[1])
        self.own_threads = pattern.compiled
        self._last: tuple[Any, Array] = (None, np.empty(0))

    def forward(self, x: Any, rough: bool = False) -> Array:
        # The line search has already sampled the point that it settles on.
        if self._last[0] is not x:
            self.tally.products += 1
            self._last = x, self.pattern.sample(x.left, x.v)[None]
        return self._last[1]

    def adjoint(self, y: Array, rough: bool = False) -> Array:
        self.tally.products += 1
        return y

    def pair(self, d: Array, w: Array, x: Any) -> Array:
        return dot(d, self.forward(x))
