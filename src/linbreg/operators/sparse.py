"""A SciPy sparse matrix."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import Array
from linbreg.linalg.checks import double, not_finite, require_in_range, working_type
from linbreg.operators.base import Operator


class Sparse(Operator):
    """Stored by columns, which suits both Aᴴy and a product over the support of x."""

    def __init__(self, matrix: Any, name: str = "A") -> None:
        self.dtype = working_type(matrix.dtype)
        wide = matrix.astype(np.result_type(self.dtype, float), copy=False)
        self.matrix = scipy.sparse.csc_array(wide)  # It may share the user's arrays.
        if not self.matrix.has_canonical_format:
            self.matrix = self.matrix.copy()
            self.matrix.sum_duplicates()
        self.shape = self.matrix.shape
        values, rows = self.matrix.data, self.matrix.indices
        for entry in np.flatnonzero(~np.isfinite(values)):
            column = np.searchsorted(self.matrix.indptr, entry, "right") - 1
            raise not_finite(name, (rows[entry], column), values[entry])
        sizes = np.abs(values)
        require_in_range(sizes.max(initial=0.0), name)
        self.row_squares = double(np.bincount(rows, sizes**2, self.shape[0]))
        self._transpose = self.matrix.T

    def _forward(self, x: Array) -> Array:
        if self.matrix.nnz > 100_000 and len(x) == 1:
            support = np.flatnonzero(x[0] != 0)
            if 4 * len(support) < x.size:
                return (self.matrix[:, support] @ x[0, support])[None]
        return (self.matrix @ x.T).T

    def _adjoint(self, y: Array) -> Array:
        return (self._transpose @ y.conj().T).T.conj()
