"""Changes of unknowns that make the columns of A even in length, and far from parallel."""

import copy

import numpy as np
import scipy.linalg
import scipy.sparse

from linbreg.linalg import extended
from linbreg.linalg.arrays import Array, Matrix, double
from linbreg.linalg.batch import random_like, ratio
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.dense import Dense
from linbreg.operators.least_squares import weighted_columns
from linbreg.operators.sparse import Sparse

# A column's squared length must be this far above or below the median for scaling to pay.
_TOO_LONG, _TOO_SHORT = 64.0, 1e-3
_SAMPLED_ROWS, _FIRST_DRAWS = 32, 3  # for a first test, which every solve pays for
_DRAWS = 16  # products that estimate the lengths to about a factor of two
_ROUNDS = 12  # of evening out rows and columns in turn; each is two passes over A
_NEARLY = 1e-2  # the sine of a column's angle to the earlier ones, under which it is replaced
_EXACTLY = 2e-15  # and under which it differs from them by rounding alone
_MOST_WORK = 1e9  # multiplications
_MOST_PRODUCTS = 50  # with an operator, to see its columns


class _Scaled(Operator):
    """A·diag(scale), for an A that cannot be copied."""

    can_be_factorised = False

    def __init__(self, A: Operator, scale: Array) -> None:
        self.A, self.scale, self.tally = A, scale, A.tally
        self.shape, self.dtype = A.shape, A.dtype

    def forward(self, x: Array) -> Array:
        return self.A.forward(x * self.scale)

    def adjoint(self, y: Array) -> Array:
        return self.A.adjoint(y) * self.scale

    def complex_domain(self, complex_b: bool) -> bool:
        return self.A.complex_domain(complex_b)


def scaled(A: Operator, scale: Array, by_row: Array | float = 1.0) -> Operator:
    """diag(by_row)·A·diag(scale). Rows can be scaled only where A is `explicit`."""
    stored = explicit(A)
    if stored is None:
        return _Scaled(A, scale)
    assert stored.matrix is not None
    matrix, rows = stored.matrix, np.broadcast_to(by_row, A.shape[0])
    if scipy.sparse.issparse(matrix):
        matrix = copy.copy(matrix.tocsc())  # The pattern is shared.
        matrix.data = matrix.data * np.repeat(scale, np.diff(matrix.indptr)) * rows[matrix.indices]
        result = Sparse(matrix)
        result.tally = A.tally
        return result
    matrix = matrix * scale
    matrix *= rows[:, None]
    return Dense(matrix, A.tally).check()


def column_scale(A: Operator, penalties: Array, weigh_rows: bool) -> Array | None:
    """Powers of two that even out the columns, or None if they are even enough."""
    if _looks_even(A) or A.tight:
        return None
    stored = explicit(A)
    if stored is None:
        squares = _probed_squares(A, _DRAWS, A.row_squares if weigh_rows else np.ones(1))
    else:
        squares = _balanced_squares(stored.matrix, penalties, _ROUNDS if weigh_rows else 0)
    if _are_even(squares, _TOO_SHORT):
        return None
    middle = np.median(squares[squares > 0])
    return np.exp2(np.round(-0.5 * np.log2(np.where(squares > 0, squares, middle) / middle)))


def _are_even(squares: Array, shortest: float) -> bool:
    if squares.max() <= _TOO_LONG * squares.min():
        return True
    squares = squares[squares > 0]
    middle = np.median(squares)
    return bool(shortest * middle <= squares.min() and squares.max() <= _TOO_LONG * middle)


def _looks_even(A: Operator) -> bool:
    """A first test that costs far less than a solve."""
    matrix, (m, n) = A.matrix, A.shape
    if matrix is None:  # The least of n estimates from three draws is short by about n^(-2/3).
        short = _TOO_SHORT * n ** (-2 / 3)
        return bool(A.tight) or _are_even(_probed_squares(A, _FIRST_DRAWS, np.ones(1)), short)
    if scipy.sparse.issparse(matrix):
        return _are_even(
            (A if isinstance(A, Sparse) else Sparse(matrix)).column_squares, _TOO_SHORT
        )
    sample = double(matrix[:: max(1, m // _SAMPLED_ROWS)])
    squares = np.einsum("ij,ij->j", sample.conj(), sample).real
    rows = A.row_squares  # A long column that the sample has missed shows in the rows.
    return (squares.all() or m < 2 * _SAMPLED_ROWS) and all(
        _are_even(lines, _TOO_SHORT) for lines in (squares, rows)
    )


def _probed_squares(A: Operator, draws: int, row_squares: Array) -> Array:
    """The mean of |Aᴴg|² over Gaussian g."""
    weights = np.sqrt(ratio(1.0, row_squares))
    probes = (random_like(A.probe(), seed) * weights for seed in range(draws))
    return np.asarray(sum(np.abs(A.adjoint(y)[0]) ** 2 for y in probes)) / draws


def _balanced_squares(matrix: Matrix, penalties: Array, rounds: int) -> Array:
    """Squared column lengths, once rows and columns have been evened out in turn.

    Starting from the unknowns' penalties makes the outcome the same in whatever units they came.
    """
    entries = abs(matrix).astype(float, copy=False)
    entries *= entries if isinstance(entries, np.ndarray) else 1.0
    entries = entries if isinstance(entries, np.ndarray) else entries.power(2)
    squares = entries.T @ np.ones(matrix.shape[0])
    for turn in range(rounds):
        rows = entries @ ratio(1.0, squares if turn or not penalties.any() else penalties**2)
        squares = entries.T @ ratio(1.0, rows)
    return squares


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
