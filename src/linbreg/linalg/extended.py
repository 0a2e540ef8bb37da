"""Sums of products in about twice the precision of float64, on any platform.

Dekker's product gives each term with its rounding error. Rump's extraction then splits the terms
of a row into parts that add up exactly, and remainders too small for their rounding to matter.
"""

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix

_SPLITTER = 2.0**27 + 1


def residual(rows: Array, entries: Array, z: Array, rhs: Array) -> tuple[Array, Array]:
    """M·z − rhs, and the size |M|·|z| + |rhs| of its terms.

    M is given by the row and value of each entry, and z by the value that each entry multiplies.
    """
    count = len(rhs)
    products = entries * z
    (a, a_low), (b, b_low) = _halves(entries), _halves(z)
    errors = ((a * b - products) + a * b_low + a_low * b) + a_low * b_low
    terms = np.bincount(rows, np.abs(products), count) + np.abs(rhs)
    pivot = np.ldexp(2.0, np.frexp(terms)[1])
    pivots = pivot[rows]
    leading, leading_rhs = (products + pivots) - pivots, (rhs + pivot) - pivot
    exact = np.bincount(rows, leading, count) - leading_rhs
    small = np.bincount(rows, (products - leading) + errors, count) - (rhs - leading_rhs)
    return exact + small, terms


def product(matrix: Matrix, T: Matrix) -> Matrix:
    """matrix·T, for a sparse T that mixes a few columns whose leading digits then cancel."""
    T, is_sparse = scipy.sparse.csc_array(T), scipy.sparse.issparse(matrix)
    result, mixing = matrix @ T, np.flatnonzero(np.diff(T.indptr) > 1)
    if not len(mixing):
        return result
    result = result.tolil() if is_sparse else result
    for j in mixing:
        span = slice(T.indptr[j], T.indptr[j + 1])
        block, factors = matrix[:, T.indices[span]], T.data[span]
        result[:, [j]] = _times(block.toarray() if is_sparse else block, factors)[:, None]
    return result.tocsc() if is_sparse else result


def _times(block: Array, z: Array) -> Array:
    if np.iscomplexobj(block) or np.iscomplexobj(z):
        both = np.hstack([block.real, block.imag])
        return _times(both, np.r_[z.real, -z.imag]) + 1j * _times(both, np.r_[z.imag, z.real])
    rows, columns = np.indices(block.shape).reshape(2, -1)
    return residual(rows, block.ravel().astype(float), z[columns], np.zeros(len(block)))[0]


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b as rounded, and what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Array) -> tuple[Array, Array]:
    """Two numbers of 26 bits each, whose products are exact."""
    spread = _SPLITTER * a
    high = spread - (spread - a)
    return high, a - high
