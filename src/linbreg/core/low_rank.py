"""The matrix that `complete` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.runtime.floating import usual_errstate


@dataclass(frozen=True, eq=False, repr=False)
class LowRank:
    """A matrix of low rank, as `complete` and `robust_pca` return it.

    It is held as its singular value decomposition, ``u @ np.diag(s) @ vt``, which takes far less
    memory than its entries. `toarray` builds the whole matrix, and `predict` gives single entries.

    Attributes
    ----------
    u : (m, rank) array
        The left singular vectors, as orthonormal columns.
    s : (rank,) array
        The singular values, which are positive and in falling order.
    vt : (rank, n) array
        The right singular vectors, as orthonormal rows.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> linbreg.LowRank(u=np.eye(3, 1), s=np.array([5.0]), vt=np.eye(1, 2))
    LowRank(shape=(3, 2), rank=1)
    """

    u: Array
    s: Array
    vt: Array

    @property
    def rank(self) -> int:
        """The number of singular values."""
        return len(self.s)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.u), self.vt.shape[1]

    @usual_errstate
    def toarray(self) -> Array:
        """Build the whole matrix, as ``np.asarray`` also does.

        Returns
        -------
        (m, n) array
            All the entries.

        Examples
        --------
        >>> import linbreg
        >>> linbreg.complete([[1, 2], [2, 4]]).x.toarray().round(2)
        array([[1., 2.],
               [2., 4.]])
        """
        return (self.u * self.s) @ self.vt

    @usual_errstate
    def predict(self, rows: Any, cols: Any) -> Array:
        """Compute some entries without building the matrix.

        Parameters
        ----------
        rows, cols : int or array of int
            The position of each entry. They broadcast, and negative ones count from the end.

        Returns
        -------
        array
            The entries, in the broadcast shape.

        Raises
        ------
        ValueError
            If a position is outside the matrix, or the shapes do not broadcast.
        TypeError
            If the positions are not integers.

        Examples
        --------
        >>> import linbreg
        >>> linbreg.complete([[1, 2], [2, 4]]).x.predict([0, 1], [1, 1]).round(2)
        array([2., 4.])
        """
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
