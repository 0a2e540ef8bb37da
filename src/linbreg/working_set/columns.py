"""A and J, laid out for the compiled loops."""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, double
from linbreg.operators.base import Operator
from linbreg.operators.dense import Mapped, RoughDense
from linbreg.regularizers.base import Priced, Regularizer
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import GroupNorm
from linbreg.regularizers.l1 import PlainL1, WeightedL1


def suits(A: Operator, J: Regularizer) -> bool:
    """Whether A is a matrix in memory, and J an ℓ1 norm or a group norm with a plain prox."""
    if A.matrix is None or isinstance(A, Mapped):
        return False
    if isinstance(J, GroupNorm):
        return J.box is None and J.closed_form
    return isinstance(J, PlainL1 | WeightedL1)


class Columns:
    """Shared by the problems of a batch. An unknown of an ℓ1 norm is a group of its own."""

    def __init__(self, A: Operator, J: Regularizer, is_complex: bool) -> None:
        assert isinstance(J, Priced)
        n = A.shape[1]
        self.A, self.J, self.is_complex, self.quick = A, J, is_complex, A.rough or A
        self.members, self.firsts, self.weights = np.arange(n), np.arange(n + 1), J.prices(n)
        if isinstance(J, GroupNorm):
            self.members, self.firsts = J.members, np.append(J.firsts, n)
            self.weights = self.weights[self.members[J.firsts]]
        self.grouped = len(self.weights) < n
        self.stiffness = np.zeros(len(self.weights))
        paid = self.weights[self.weights > 0]
        self.least_weight = paid.min() if len(paid) else 1.0
        self._inverse = 1 / np.maximum(self.weights, 1e-9 * self.least_weight)
        self.has_finish = not (is_complex or self.grouped)

    @cached_property
    def stored(self) -> tuple[Array, Array, Array]:
        """The entries, their rows (none for a dense A), and where each column starts."""
        (m, n), matrix = self.A.shape, self.A.matrix
        assert matrix is not None
        if scipy.sparse.issparse(matrix):
            index = matrix.indices.view(f"u{matrix.indices.itemsize}")
            return matrix.data, index, matrix.indptr.astype(np.int64)
        rough = self.quick
        dense = rough.by_column() if isinstance(rough, RoughDense) else double(matrix.T).copy()
        return dense.ravel(), np.empty(0, np.uint32), np.arange(n + 1) * m

    @property
    def ends(self) -> tuple[Array, Array]:
        box = self.J.box
        return (np.empty(0), np.empty(0)) if box is None else (box.low, box.high)

    def prices(self, index: Array | slice) -> tuple[Array, Array, Array]:
        """Weights and bounds of some unknowns, for the exact finish."""
        box = self.J.box or Box.open(self.A.shape[1])
        weights = self.J.prices(self.A.shape[1])
        return weights[index], box.low[index], box.high[index]

    def sizes(self, a: Array) -> Array:
        """The length of each group."""
        if not self.grouped:
            return np.abs(a[..., self.members] if isinstance(self.J, GroupNorm) else a)
        return np.sqrt(np.add.reduceat(np.abs(a[..., self.members]) ** 2, self.firsts[:-1], -1))

    def pressure(self, x: Array, g: Array) -> Array:
        """For each group, the λ under which it would leave 0, given g = Aᴴ(b − Ax)."""
        box = self.J.box
        return self.sizes(g if box is None else g - box.pressing(g, x)) * self._inverse
