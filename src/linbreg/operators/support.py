"""Least squares on a changing set of columns of A, with the rows weighted by a metric."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, double
from linbreg.linalg.batch import dot
from linbreg.linalg.gram import GrowingGram
from linbreg.operators.base import Operator
from linbreg.operators.dense import Mapped
from linbreg.operators.metric import Metric

_ALWAYS_FACTOR = 1 << 16  # elements in a block of sparse columns that is quicker made dense


class Support:
    """Solves by conjugate gradients, so it needs only products. B is the weighted columns."""

    def __init__(self, A: Operator, metric: Metric, index: Array, quick: Operator) -> None:
        self.A, self.metric, self.quick = A, metric, quick
        self.rough = quick is not A  # Corrections stay `quick` when this is turned off.
        self.index = index[:0]
        self.add(index)

    def add(self, index: Array) -> None:
        self.index = np.concatenate([self.index, index])
        self._changed()

    def keep(self, mask: Array) -> None:
        self.index = self.index[mask]
        self._changed()

    def _changed(self) -> None:
        self._block = None if self.A.matrix is None else self.A.columns(self.index)
        # SciPy would build a sparse block's transpose anew for each product.
        self._transpose = None if self._block is None else self._block.T

    def spread(self, values: Array) -> Array:
        """The full x with these values on the support."""
        x = np.zeros((1, self.A.shape[1]), values.dtype)
        x[0, self.index] = values
        return x

    def forward(self, values: Array, rough: bool = False) -> Array:
        """B·values. `rough` allows single precision even when the support's own is double."""
        if self._block is None:
            return self._by_product(values, rough or self.rough)
        return self.metric.weigh(self._block @ values)

    def _by_product(self, values: Array, rough: bool) -> Array:
        return self.metric.weigh((self.quick if rough else self.A).forward(self.spread(values))[0])

    def adjoint(self, r: Array) -> Array:
        """Bᴴ·r."""
        y = self.metric.weigh_adjoint(r)
        if self._transpose is None:
            return self.quick.adjoint(y[None])[0, self.index]
        return (self._transpose @ y.conj()).conj()

    def solve(self, rhs: Array, reduction: float) -> Array:
        """Solve BᴴB·z = rhs until its residual has fallen by this factor, or too slowly."""
        z, direction = np.zeros_like(rhs), rhs
        first = size = dot(rhs, rhs).item()
        for step in range(200):
            if size <= reduction**2 * first or size > 100 * first * 0.8**step:
                break
            image = self.adjoint(self.forward(direction))
            curvature = dot(direction, image).item()
            if not curvature > 0:
                break
            z, rhs = z + size / curvature * direction, rhs - size / curvature * image
            size, last = dot(rhs, rhs).item(), size
            direction = rhs + size / last * direction
        return z


class FactoredSupport(Support):
    """Solves by a factorisation, which stays in single precision if it began so."""

    def __init__(self, A: Operator, metric: Metric, index: Array, quick: Operator) -> None:
        self._gram = GrowingGram(room(A, metric), metric.rank, quick.columns(index[:0]).dtype)
        super().__init__(A, metric, index, quick)

    def add(self, index: Array) -> None:
        block = self.quick.columns(index)
        block = block.toarray() if scipy.sparse.issparse(block) else block
        self._gram.add(self.metric.weigh(block.T))
        self.index = np.concatenate([self.index, index])

    def keep(self, mask: Array) -> None:
        if not mask.all():
            self._gram.keep(mask)
            self.index = self.index[mask]

    def forward(self, values: Array, rough: bool = False) -> Array:
        if self.quick is not self.A and not (rough or self.rough):
            return self._by_product(values, rough=False)
        rows = self._gram.rows
        return _in_type_of(rows, values, lambda z: z @ rows)

    def adjoint(self, r: Array) -> Array:
        rows = self._gram.rows
        return _in_type_of(rows, r, lambda z: (rows @ z.conj()).conj())

    def solve(self, rhs: Array, reduction: float) -> Array:
        return _in_type_of(self._gram.rows, rhs, self._gram.solve)


def _in_type_of(matrix: Array, vector: Array, product: Callable[[Array], Array]) -> Array:
    """Cast the vector to the matrix's type; NumPy would cast the matrix."""
    if vector.dtype.kind == "c" and matrix.dtype.kind != "c":
        real, imaginary = (_in_type_of(matrix, z, product) for z in (vector.real, vector.imag))
        return real + 1j * imaginary
    return double(product(vector.astype(matrix.dtype, copy=False)))


def _can_factor(A: Operator) -> bool:
    """Whether a factorisation beats conjugate gradients."""
    if A.matrix is None or isinstance(A, Mapped):
        return False
    return isinstance(A.matrix, np.ndarray) or A.shape[0] * min(A.shape) <= _ALWAYS_FACTOR


def room(A: Operator, metric: Metric) -> int:
    """The most columns worth fitting."""
    m, n = metric.rank, A.shape[1]
    if n <= m:
        return n
    # Nearly m columns fit anything, and conjugate gradients slow down long before that.
    return int(np.ceil(m * ((0.9 if m < 200 else 0.8) if _can_factor(A) else 0.4)))


def support_of(A: Operator, metric: Metric, index: Array, quick: Operator) -> Support:
    """The faster solver for these columns."""
    return (FactoredSupport if _can_factor(A) else Support)(A, metric, index, quick)
