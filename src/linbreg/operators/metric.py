"""Weights W for the equations, chosen so that W·A is better conditioned than A.

Descending in the metric WᴴW is the same as solving WAx = Wb, but A is never copied and y stays
in the user's units.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import norm, ratio
from linbreg.operators.base import NORM_TOL, Operator

LARGEST_FACTOR = 4000  # rows of the largest square matrix to factorise
_EVEN = 4.0  # squared row lengths within this factor are treated as equal
_CLEAR = 1e-6  # a singular value, beside the largest, that whitened steps still follow easily
_DENSE_FROM = 0.1  # the share of nonzeros from which dense products are faster
_BLOCK = 1 << 19  # entries weighed at a time, so that A is never copied whole


class Metric:
    """Diagonal weights: W = diag(squares)^(-1/2). One number in `squares` serves for all rows."""

    def __init__(self, A: Operator, squares: Array) -> None:
        self.A, self.squares, self.weights = A, squares, squares**-0.5
        self.rank = A.shape[0]
        self._norm_squared: float | None = None

    def weigh(self, r: Array) -> Array:
        """W·r along the last axis."""
        return r * self.weights.astype(r.real.dtype, copy=False)

    def weigh_adjoint(self, r: Array) -> Array:
        return r * self.weights

    def weigh_columns(self, block: Matrix) -> Matrix:
        """W·block, sparse if it can stay so."""
        if scipy.sparse.issparse(block):
            return scipy.sparse.diags_array(np.broadcast_to(self.weights, self.rank)) @ block
        return block * self.weights[:, None]

    @cached_property
    def weighted_matrix(self) -> Matrix:
        """W·A, for an explicit A."""
        m, n = self.A.shape
        matrix = self.weigh_columns(self.A.columns(np.arange(n)))
        return _dense(matrix) if matrix.size > _DENSE_FROM * m * n else matrix

    def solve(self, g: Array, scale: Array, ridge: Array | float) -> Array:
        """(scale·(WᴴW)⁻¹ + ridge·I)⁻¹·g."""
        return g * (1 / (scale * self.squares + ridge))

    def norm_squared(self, exact: bool = False) -> float:
        """‖WA‖², to rounding if exact, else a slight overestimate."""
        if self._norm_squared is None:
            if self.squares.size == 1 and self.A.tight:
                self._norm_squared = self.A.tight / self.squares.item()
            else:
                tol = 1e-12 if exact else NORM_TOL
                top = self.A.largest_eigenvalue(self.weights, tol)
                self._norm_squared = top if exact else top * (1 + tol)
        return self._norm_squared or 1.0


class Whitening(Metric):
    """Full weights that make the rows of W·A orthonormal, and drop the dependent ones."""

    def __init__(self, A: Operator, tol: float) -> None:
        rows = row_metric(A)
        super().__init__(A, np.ones(1))
        m, n = A.shape
        if m <= n:
            parts = np.array_split(np.arange(n), min(n, 1 + m * n // _BLOCK))
            blocks = (rows.weigh_columns(A.columns(part)) for part in parts)
            values, vectors = np.linalg.eigh(_dense(sum(B @ B.conj().T for B in blocks)))
        else:
            B = rows.weigh_columns(A.columns(np.arange(n)))
            values, vectors = np.linalg.eigh(_dense(B.conj().T @ B))
            vectors = B @ (vectors / np.sqrt(np.maximum(values, 1e-300)))
        if values[0] < 1e-12 * values[-1]:  # Rounding in the Gram matrix hides the small ones.
            vectors, s, _ = np.linalg.svd(_dense(rows.weighted_matrix), full_matrices=False)
            values = s**2
        seen = values > faintest(tol) ** 2 * values.max()
        self._matrix = rows.weigh((vectors[:, seen] / np.sqrt(values[seen])).conj().T)
        self.rank, self._norm_squared = int(seen.sum()), 1 + NORM_TOL
        self._rows, self._clear = rows, values[seen] * (values[seen] > _CLEAR**2 * values.max())

    def faint_share(self, r: Array) -> Array:
        """The share of each r in directions that A sees faintly or not at all."""
        clear = np.abs(self.weigh(r)) ** 2 @ self._clear[:, None]
        return np.sqrt(np.abs(1 - ratio(clear, norm(self._rows.weigh(r)) ** 2, 1.0)))

    def weigh(self, r: Array) -> Array:
        return r @ self._matrix.T

    def weigh_adjoint(self, r: Array) -> Array:
        return (r.conj() @ self._matrix).conj()

    def weigh_columns(self, block: Matrix) -> Matrix:
        return self._matrix @ block

    def solve(self, g: Array, scale: Array, ridge: Array | float) -> Array:
        return self.weigh_adjoint(self.weigh(g)) / scale  # Never used with noise, so no ridge.


def faintest(tol: float) -> float:
    """The singular value, as a share of the largest, under which rounding in b decides x."""
    return float(np.clip(1e-14 / (tol or 1e-14), 1e-10, 1e-7))


def _dense(matrix: Matrix) -> Array:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def row_metric(A: Operator) -> Metric:
    """Weights that give each row length 1. A row of mere rounding counts as the longest."""
    squares = A.row_squares
    longest = squares.max()
    if not squares.min() > 1e-29 * longest:
        squares = np.where(squares > 1e-29 * longest, squares, longest or 1.0)
    if squares.max() <= _EVEN * squares.min():
        squares = squares.sum(keepdims=True) / len(squares)
    return Metric(A, squares)
