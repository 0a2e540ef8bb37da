"""The matrix that `complete` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linbreg.linalg.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class LowRank:
    """The matrix ``u @ np.diag(s) @ vt``, held as its singular value decomposition.

    Attributes
    ----------
    u : (m, rank) array with orthonormal columns
    s : (rank,) array, positive and falling
    vt : (rank, n) array with orthonormal rows
    """

    u: Array
    s: Array
    vt: Array

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.u), self.vt.shape[1]

    def toarray(self) -> Array:
        """The whole matrix."""
        return (self.u * self.s) @ self.vt

    def predict(self, rows: Any, cols: Any) -> Array:
        """The entries at these positions, which broadcast, without forming the matrix."""
        rows = positions(rows, self.shape[0], "rows")
        cols = positions(cols, self.shape[1], "cols")
        return entries(self.u * self.s, self.vt.T, rows, cols)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype)

    def __repr__(self) -> str:
        return f"LowRank(shape={self.shape}, rank={self.rank})"


def positions(index: Any, size: int, name: str) -> Array:
    """Checked integer positions. Negative ones count from the end."""
    index = np.asarray(index)
    if index.size and index.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integer positions, not {index.dtype} values")
    for outside in index[(index < -size) | (index >= size)]:
        raise ValueError(f"{name} holds {outside}, but there are only {size} {name}")
    return index.astype(np.intp) % max(size, 1)


def entries(left: Array, right: Array, rows: Array, cols: Array) -> Array:
    """(left @ right.T)[rows, cols], a block at a time so that memory does not grow with rank."""
    try:
        rows, cols = np.broadcast_arrays(rows, cols)
    except ValueError:
        raise ValueError(f"rows {rows.shape} and cols {cols.shape} differ in shape") from None
    values = np.empty(rows.size, np.result_type(left, right))
    for start in range(0, rows.size, 1 << 14):
        part = slice(start, start + (1 << 14))
        values[part] = np.einsum("ij,ij->i", left[rows.flat[part]], right[cols.flat[part]])
    return values.reshape(rows.shape)[()]
