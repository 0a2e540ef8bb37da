"""One A applied to several columns that are solved as a single problem."""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array
from linbreg.operators.base import Operator


class Repeated(Operator):
    """The block diagonal of `count` copies of A. x and y hold their columns end to end."""

    _EXPLICIT_UP_TO = 1 << 20

    def __init__(self, A: Operator, count: int) -> None:
        self.A, self.count, self.dtype, self.tally = A, count, A.dtype, A.tally
        self.shape = (count * A.shape[0], count * A.shape[1])
        self.float32 = A.float32 and Repeated(A.float32, count)
        if A.matrix is not None and count * A.matrix.size <= self._EXPLICIT_UP_TO:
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
