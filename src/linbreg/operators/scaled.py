"""A with its columns brought to about the same length."""

import copy

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix, double
from linbreg.linalg.batch import random_like, ratio
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.dense import Dense
from linbreg.operators.sparse import Sparse

# A column's squared length must be this far above or below the median for scaling to pay.
_TOO_LONG, _TOO_SHORT = 64.0, 1e-3
_SAMPLED_ROWS = 32
_ROUNDS = 12


class Scaled(Operator):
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
        return Scaled(A, scale)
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


def column_scale(A: Operator, prices: Array, weigh_rows: bool) -> Array | None:
    """Powers of two that even out the columns, or None if they are even enough."""
    if _looks_even(A) or A.tight:
        return None
    stored = explicit(A)
    if stored is None:
        squares = _probed_squares(A, 16, A.row_squares if weigh_rows else np.ones(1))
    else:
        squares = _balanced_squares(stored.matrix, prices, _ROUNDS if weigh_rows else 0)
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
    """A glance that costs far less than a solve."""
    matrix, (m, n) = A.matrix, A.shape
    if matrix is None:  # The least of n estimates from three draws is short by about n^(-2/3).
        short = _TOO_SHORT * n ** (-2 / 3)
        return bool(A.tight) or _are_even(_probed_squares(A, 3, np.ones(1)), short)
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


def _balanced_squares(matrix: Matrix, prices: Array, rounds: int) -> Array:
    """Squared column lengths, once rows and columns have been evened out in turn.

    Starting from the unknowns' prices makes the outcome the same in whatever units they came.
    """
    entries = abs(matrix).astype(float, copy=False)
    entries *= entries if isinstance(entries, np.ndarray) else 1.0
    entries = entries if isinstance(entries, np.ndarray) else entries.power(2)
    squares = entries.T @ np.ones(matrix.shape[0])
    for turn in range(rounds):
        rows = entries @ ratio(1.0, squares if turn or not prices.any() else prices**2)
        squares = entries.T @ ratio(1.0, rows)
    return squares
