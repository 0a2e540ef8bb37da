"""Least squares on a changing set of columns of A, with the rows weighted by a metric."""

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import Array
from linbreg.linalg.ridge import cholesky_solve
from linbreg.operators.base import Operator
from linbreg.operators.metric import Metric

_ALWAYS_FACTOR = 1 << 16  # elements in a block of sparse columns that is quicker made dense


class Support:
    """Solves by conjugate gradients, so it needs only products. B is the weighted columns."""

    def __init__(self, A: Operator, metric: Metric, index: Array, rough: bool) -> None:
        self.A, self.metric, self.rough = A, metric, rough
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

    def spread(self, values: Array) -> Array:
        """The full x with these values on the support."""
        x = np.zeros((1, self.A.shape[1]), values.dtype)
        x[0, self.index] = values
        return x

    def forward(self, values: Array) -> Array:
        """B·values."""
        if self._block is None:
            return self.metric.weigh(self.A.forward(self.spread(values), self.rough)[0])
        return self.metric.weigh(self._block @ values)

    def adjoint(self, r: Array) -> Array:
        """Bᴴ·r."""
        y = self.metric.weigh_adjoint(r)
        if self._block is None:
            return self.A.adjoint(y[None], self.rough)[0, self.index]
        return (y.conj() @ self._block).conj()

    def solve(self, rhs: Array, reduction: float) -> Array:
        """Solve BᴴB·z = rhs until its residual has fallen by this factor, or too slowly."""
        z, direction = np.zeros_like(rhs), rhs
        first = size = np.vdot(rhs, rhs).real
        for step in range(200):
            if size <= reduction**2 * first or size > 100 * first * 0.8**step:
                break
            image = self.adjoint(self.forward(direction))
            curvature = np.vdot(direction, image).real
            if not curvature > 0:
                break
            z, rhs = z + size / curvature * direction, rhs - size / curvature * image
            size, last = np.vdot(rhs, rhs).real, size
            direction = rhs + size / last * direction
        return z


class FactoredSupport(Support):
    """Solves by a Cholesky factor of BᴴB, whose old entries are kept as columns come and go."""

    def add(self, index: Array) -> None:
        block = self.A.columns(index)
        block = block.toarray() if scipy.sparse.issparse(block) else block
        new = self.metric.weigh(block.T)
        corner = new.conj() @ new.T
        if len(self.index):
            side = self._rows.conj() @ new.T
            self._gram: Array = np.block([[self._gram, side], [side.conj().T, corner]])
            self._rows: Array = np.vstack([self._rows, new])
        else:
            self._gram, self._rows = corner, new
        super().add(index)

    def keep(self, mask: Array) -> None:
        self._gram, self._rows = self._gram[mask][:, mask], self._rows[mask]
        super().keep(mask)

    def _changed(self) -> None:
        self._lower: Array | None = None

    def forward(self, values: Array) -> Array:
        return values @ self._rows

    def adjoint(self, r: Array) -> Array:
        return (self._rows @ r.conj()).conj()

    def solve(self, rhs: Array, reduction: float) -> Array:
        if self._lower is None:
            # The small ridge lets repeated columns through.
            ridged = self._gram.copy()
            np.fill_diagonal(ridged, ridged.diagonal() * (1 + 1e-13))
            self._lower = np.linalg.cholesky(ridged)
        if rhs.dtype.kind == "c" and self._lower.dtype.kind != "c":
            return self.solve(rhs.real, reduction) + 1j * self.solve(rhs.imag, reduction)
        return cholesky_solve(self._lower, rhs)


def can_factor(A: Operator, width: int) -> bool:
    """Whether a factorisation of this many columns beats conjugate gradients."""
    if A.matrix is None:
        return False
    return isinstance(A.matrix, np.ndarray) or A.shape[0] * width <= _ALWAYS_FACTOR


def support_of(A: Operator, metric: Metric, index: Array, rough: bool) -> Support:
    """The faster solver for these columns."""
    return (FactoredSupport if can_factor(A, len(index)) else Support)(A, metric, index, rough)
