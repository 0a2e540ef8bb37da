"""Complex maps, seen as linear over the reals."""

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix
from linbreg.operators.base import Operator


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
