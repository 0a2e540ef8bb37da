"""Another view of an operator: as linear over the reals, or on several columns at once."""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix
from linbreg.operators.base import Operator

_EXPLICIT_UP_TO = 1 << 20  # entries of a block diagonal to store, which opens the direct solvers


class RealDomain(Operator):
    """A complex A on real x. Its adjoint is the real part of Aᴴy."""

    def __init__(self, A: Operator) -> None:
        self.A, self.shape, self.dtype, self.tally = A, A.shape, A.dtype, A.tally

    def forward(self, x: Array) -> Array:
        return self.A.forward(x.astype(complex) if self.A.complex_domain(True) else x)

    def adjoint(self, y: Array) -> Array:
        return np.ascontiguousarray(self.A.adjoint(y).real)

    def complex_domain(self, complex_b: bool) -> bool:
        return False


def on_pairs(B: Matrix) -> Matrix:
    """A complex matrix as a real one that acts on (real, imaginary) pairs."""
    kron = scipy.sparse.kron if scipy.sparse.issparse(B) else np.kron
    return kron(B.real, np.eye(2)) + kron(B.imag, np.array([[0.0, -1.0], [1.0, 0.0]]))


class Repeated(Operator):
    """The block diagonal of `count` copies of A. x and y hold their columns end to end."""

    def __init__(self, A: Operator, count: int) -> None:
        self.A, self.count, self.dtype, self.tally = A, count, A.dtype, A.tally
        self.shape = (count * A.shape[0], count * A.shape[1])
        self.float32 = A.float32 and Repeated(A.float32, count)
        if A.matrix is not None and count * A.matrix.size <= _EXPLICIT_UP_TO:
            self.matrix = scipy.sparse.kron(scipy.sparse.eye_array(count), A.matrix, "csc")

    def forward(self, x: Array) -> Array:
        return self.A.forward(x.reshape(-1, self.A.shape[1])).reshape(len(x), -1)

    def adjoint(self, y: Array) -> Array:
        return self.A.adjoint(y.reshape(-1, self.A.shape[0])).reshape(len(y), -1)

    def complex_domain(self, complex_b: bool) -> bool:
        return self.A.complex_domain(complex_b)

    @property
    def can_be_factorised(self) -> bool:
        return self.A.can_be_factorised and super().can_be_factorised

    @cached_property
    def row_squares(self) -> Array:
        squares = self.A.row_squares
        return squares if squares.size == 1 else np.tile(squares, self.count)
