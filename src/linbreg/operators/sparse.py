"""A SciPy sparse matrix."""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.checks import not_finite, require_in_range, working_type
from linbreg.linalg.arrays import Array, Matrix
from linbreg.operators.base import Operator
from linbreg.runtime.threads import cores, even_parts, on_each

_A_THREADS_SHARE = 250_000  # entries; with fewer, waking a thread costs more than it saves
_PICK_FROM, _FEW_COLUMNS = (
    100_000,
    0.25,
)  # entries, and the share in use, for picking columns to pay


class Sparse(Operator):
    """Stored by columns, which suits both Aᴴy and a product over the support of x."""

    matrix: Matrix

    def __init__(self, matrix: Matrix, name: str = "A") -> None:
        self.dtype = working_type(matrix.dtype)
        wide = matrix.astype(np.result_type(self.dtype, float), copy=False)
        is_ready = isinstance(wide, scipy.sparse.csc_array)
        self.matrix = wide if is_ready else scipy.sparse.csc_array(wide)  # It may be the user's.
        if not self.matrix.has_canonical_format:
            self.matrix = self.matrix.copy()
            self.matrix.sum_duplicates()
        self.shape = self.matrix.shape
        values, rows, starts = self.matrix.data, self.matrix.indices, self.matrix.indptr
        for entry in np.flatnonzero(~np.isfinite(values)):
            column = np.searchsorted(starts, entry, "right") - 1
            raise not_finite(name, (rows[entry], column), values[entry])
        sizes = np.abs(values)
        require_in_range(sizes.max(initial=0.0), name)
        self.row_squares = np.bincount(rows, np.square(sizes, out=sizes), self.shape[0]) + 0.0

    @cached_property
    def column_squares(self) -> Array:
        M = self.matrix
        squares = scipy.sparse.csr_array((np.abs(M.data) ** 2, M.indices, M.indptr), M.shape[::-1])
        return np.asarray(squares.sum(axis=1))

    @cached_property
    def _strips(self) -> list[Matrix]:
        return _strips(self.matrix.T, min(cores(), self.matrix.nnz // _A_THREADS_SHARE))

    def times(self, x: Array) -> Array:
        if self.matrix.nnz > _PICK_FROM and len(x) == 1:
            support = np.flatnonzero(x[0] != 0)
            if len(support) < _FEW_COLUMNS * x.size:
                return (self.matrix[:, support] @ x[0, support])[None]
        return (self.matrix @ x.T).T

    def adjoint_times(self, y: Array) -> Array:
        y = y.conj().T
        parts = on_each(lambda strip: strip @ y, self._strips)  # SciPy releases the GIL.
        return (np.vstack(parts) if len(parts) > 1 else parts[0]).T.conj()


def _strips(matrix: Matrix, count: int) -> list[Matrix]:
    """A run of rows for each thread. They share the matrix's arrays."""
    if count < 2:
        return [matrix]
    strips = []
    for first, last in even_parts(matrix.indptr, count):
        strip = scipy.sparse.csr_array((last - first, matrix.shape[1]), dtype=matrix.dtype)
        # The constructor would copy a small view, to free the array behind it.
        starts = matrix.indptr[first : last + 1]
        entries = slice(starts[0], starts[-1])
        strip.data, strip.indices = matrix.data[entries], matrix.indices[entries]
        strip.indptr = starts - starts[0]
        strips.append(strip)
    return strips
