"""A change of unknowns that parts nearly parallel columns, such as a constant and a date."""

import numpy as np
import scipy.linalg
import scipy.sparse

from linbreg.linalg import extended
from linbreg.linalg.arrays import Array, Matrix
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.dense import Dense
from linbreg.operators.least_squares import weighted_columns
from linbreg.operators.sparse import Sparse

_NEARLY = 1e-2  # the sine of a column's angle to the earlier ones, under which it is replaced
_EXACTLY = 2e-15  # and under which it differs from them by rounding alone
_MOST_WORK = 1e9  # multiplications
_MOST_PRODUCTS = 50  # with an operator, to see its columns


def orthogonaliser(A: Operator, index: Array, weights: Array) -> Matrix | None:
    """A sparse T, or None if the columns at `index` are far enough from parallel.

    In A·T, each of them that lay close to the span of the earlier ones has lost its part in that
    span, and is as long as the shortest. Angles are measured with these weights on the rows.
    """
    (m, size), k = A.shape, len(index)
    if k < 2 or m * k * k > _MOST_WORK or (A.matrix is None and k > _MOST_PRODUCTS):
        return None
    units, lengths = weighted_columns(A, weights, index)
    if m >= k and np.abs(np.diagonal(scipy.linalg.qr(units, mode="r")[0])).min() >= _NEARLY:
        return None
    # Gram–Schmidt, twice over. Column j of `basis` is units·mix[:, j].
    basis, mix = np.zeros_like(units), np.zeros((k, k), units.dtype)
    change = np.eye(k, dtype=units.dtype)
    for j in range(k):
        rest, parts = units[:, j], change[:, j].copy()
        for _ in range(2):
            along = rest @ basis.conj()
            rest, parts = rest - basis @ along, parts - mix @ along
        sine = np.linalg.norm(rest)
        if sine > _EXACTLY * np.linalg.norm(parts):
            basis[:, j], mix[:, j] = rest / sine, parts / sine
            if sine < _NEARLY:
                change[:, j] = mix[:, j] * lengths.min() / lengths
    rows, at = np.nonzero(change)
    if len(rows) == k:
        return None
    others = np.setdiff1d(np.arange(size), index)
    places = np.r_[index[rows], others], np.r_[index[at], others]
    return scipy.sparse.csc_array((np.r_[change[rows, at], np.ones(len(others))], places))


def mixed(A: Operator, T: Matrix) -> Operator:
    """A·T."""
    stored = explicit(A)
    if stored is None:
        return _Mixed(A, T)
    matrix = extended.product(stored.matrix, T)
    result = Sparse(matrix) if scipy.sparse.issparse(matrix) else Dense(matrix).check()
    result.tally = A.tally
    return result


class _Mixed(Operator):
    """A·T, for an A that cannot be copied."""

    can_be_factorised = False

    def __init__(self, A: Operator, T: Matrix) -> None:
        self.A, self.T, self.tally = A, T, A.tally
        self.shape, self.dtype = A.shape, A.dtype

    def forward(self, x: Array) -> Array:
        return self.A.forward(np.ascontiguousarray(x @ self.T.T))

    def adjoint(self, y: Array) -> Array:
        return np.ascontiguousarray(self.A.adjoint(y) @ self.T.conj())

    def complex_domain(self, complex_b: bool) -> bool:
        return self.A.complex_domain(complex_b)
