"""The x that brings Ax closest to b."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit

_DIRECT_UP_TO = 1 << 22  # entries
# The shorter side of A, for each product of `effort`, up to which an exact solve is worth its cost:
# where A is stored, and where it must first be written out.
_DIRECT_A_PRODUCT, WRITTEN_A_PRODUCT = 20, 4


def weighted_columns(A: Operator, weights: Array, index: Array) -> tuple[Array, Array]:
    """Some columns as an array, with weighted rows and unit length, and the lengths they had."""
    matrix = A.columns(index)
    matrix = (matrix if isinstance(matrix, np.ndarray) else matrix.toarray()) * weights[:, None]
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    return matrix / lengths, lengths


def least_squares(
    A: Operator, b: Array, weights: Array, effort: int, index: Array | None = None
) -> tuple[Array, bool]:
    """Minimise ‖weights∘(Ax − b)‖ over some or all unknowns, in about `effort` products.

    Returns x as a batch of one, and whether Aᴴ(Ax − b) was brought down to rounding.
    """
    m, n = A.shape
    index = np.arange(n) if index is None else index

    def spread(values: Array) -> Array:
        x = np.zeros((1, n), values.dtype)
        x[0, index] = values
        return x

    small = m * len(index) <= _DIRECT_UP_TO and min(m, len(index)) <= _DIRECT_A_PRODUCT * effort
    # Writing an operator out takes a product for each row or each column.
    stored = (
        A
        if A.matrix is not None
        else explicit(A)
        if min(m, n) <= WRITTEN_A_PRODUCT * effort
        else None
    )
    if stored is not None and small:
        matrix, lengths = weighted_columns(stored, weights, index)
        return spread(np.linalg.lstsq(matrix, b * weights, 1e-12)[0] / lengths), True

    from scipy.sparse.linalg import LinearOperator, lsmr

    weighted = LinearOperator(
        (m, len(index)),
        matvec=lambda x: A.forward(spread(x.ravel()))[0] * weights,
        rmatvec=lambda y: A.adjoint(y.reshape(1, -1) * weights)[0, index],
        dtype=b.dtype,
    )
    x, reason = lsmr(weighted, b * weights, atol=1e-13, btol=1e-13, conlim=0, maxiter=effort)[:2]
    return spread(x), reason in (0, 2, 5)
