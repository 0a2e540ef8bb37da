"""The map from a matrix to its known entries."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot
from linbreg.lowrank.factors import Factors
from linbreg.lowrank.pattern import Pattern
from linbreg.operators.base import Operator


class Sampling(Operator):
    """x is a `Factors`. Aᴴy is the sparse matrix with y on the pattern, and is held as y itself."""

    can_be_factorised = False

    def __init__(self, pattern: Pattern, dtype: np.dtype) -> None:
        self.pattern, self.dtype, self.tight = pattern, dtype, 1.0
        self.shape = (pattern.size, pattern.shape[0] * pattern.shape[1])
        self._last: tuple[Factors | None, Array] = (None, np.empty(0))

    def forward(self, x: Factors) -> Array:
        # The line search has already sampled the point that it settles on.
        if self._last[0] is not x:
            self.tally.products += 1
            self._last = x, self.pattern.sample(x.left, x.v)[None]
        return self._last[1]

    def adjoint(self, y: Array) -> Array:
        self.tally.products += 1
        return y

    def origin(self, count: int, is_complex: bool) -> Factors:
        return Factors.zero(self.pattern.shape, self.dtype)

    def pair(self, d: Array, w: Array, x: Factors) -> Array:
        return dot(d, self.forward(x))
