"""The form in which a user's table came, so that it can go back the same way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import Array
from linbreg.linalg.checks import numeric
from linbreg.linalg.lowrank import positions


@dataclass(frozen=True)
class Form:
    shape: tuple[int, int]
    masked: bool = False
    frame: Any = None  # a copy of the DataFrame, if it was one
    numbers: tuple[int, ...] = ()  # the positions of its columns of numbers

    @property
    def labels(self) -> tuple[Any, Any]:
        if self.frame is None:
            return None, None
        return self.frame.index, self.frame.columns[list(self.numbers)]

    def wrap(self, values: Array) -> Any:
        """A full array of numbers, as the kind of table that was given."""
        if self.frame is None:
            return np.ma.masked_invalid(values) if self.masked else values
        frame = self.frame.copy()
        for column, place in zip(values.T, self.numbers, strict=True):
            old = frame.iloc[:, place]
            gaps = old.isna().to_numpy()
            if gaps.any():
                if old.dtype.kind in "iu":  # Nullable integers cannot hold an estimate.
                    old = old.astype("Float64")
                stored = getattr(old.dtype, "numpy_dtype", old.dtype)
                frame.isetitem(place, old.mask(gaps, column.astype(stored)))
        return frame

    def locate(self, index: Any, axis: int) -> Array:
        """Positions among the numbers, from labels or positions in the table."""
        name = ("rows", "cols")[axis]
        if self.frame is None:
            return positions(index, self.shape[axis], name)
        labels, index = self.frame.axes[axis], np.asarray(index)
        if index.dtype.kind in "iu" and labels.dtype.kind not in "iu":
            found = positions(index, len(labels), name)
        elif not labels.is_unique:
            raise ValueError(
                f"{name} cannot be found by label: the table repeats some of its labels"
            )
        else:
            found = labels.get_indexer(index.ravel()).reshape(index.shape)
        if axis == 1:
            among = np.full(len(labels) + 1, -1)
            among[list(self.numbers)] = np.arange(len(self.numbers))
            found = np.asarray(among[found])
        for label in index[found < 0]:
            kind = ("a row", "a column of numbers")[axis]
            raise ValueError(f"{name} holds {label!s}, which is not {kind} of the table")
        return found


def split_form(table: Any) -> tuple[Any, Form]:
    """The table's numbers, and the rest of it."""
    if not hasattr(table, "columns"):
        numbers = table if scipy.sparse.issparse(table) else numeric(table, "table")
        return numbers, Form(numbers.shape, masked=np.ma.isMaskedArray(table))
    kinds = (dtype.kind for dtype in table.infer_objects().dtypes)
    places = tuple(i for i, kind in enumerate(kinds) if kind in "iufc" or _holds_numbers(table, i))
    if not places and table.size:
        raise TypeError("table has no column of numbers")
    numbers = numeric(table.iloc[:, list(places)], "table")
    return numbers, Form(numbers.shape, frame=table.copy(), numbers=places)


def _holds_numbers(frame: Any, place: int) -> bool:
    """For a column of objects, such as numbers mixed with pandas' NA."""
    from pandas.api.types import infer_dtype

    column = frame.iloc[:, place]
    kinds = ("integer", "floating", "mixed-integer-float")
    return column.dtype == object and infer_dtype(column.dropna()) in kinds
