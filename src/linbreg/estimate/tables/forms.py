"""The form in which a user's table came, so that it can go back the same way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.checks import numeric
from linbreg.linalg.arrays import Array
from linbreg.lowrank.matrix import positions
from linbreg.storage.labelled import axes_of, is_pandas, is_polars, is_xarray, like


@dataclass(frozen=True)
class Form:
    shape: tuple[int, int]
    masked: bool = False
    frame: Any = None  # a copy of the DataFrame or DataArray, if it was one
    numbers: tuple[int, ...] = ()  # the positions of its columns of numbers

    @property
    def labels(self) -> tuple[Any, Any]:
        rows, cols = axes_of(self.frame)
        return rows, None if cols is None else cols[list(self.numbers)]

    def wrap(self, values: Array) -> Any:
        """A full array of numbers, as the kind of table that was given."""
        if self.frame is None:
            return np.ma.masked_invalid(values) if self.masked else values
        if is_xarray(self.frame):
            return like(self.frame, values)
        fill = _fill_polars if is_polars(self.frame) else _fill_pandas
        return fill(self.frame, dict(zip(self.numbers, values.T, strict=True)))

    def locate(self, rows: Any, cols: Any) -> tuple[Array, Array]:
        """Positions among the numbers, from labels or positions in the table."""
        if self.frame is None:
            return positions(rows, self.shape[0], "rows"), positions(cols, self.shape[1], "cols")
        from linbreg.estimate.tables.lookup import absent, find

        index, columns = axes_of(self.frame)
        by_place = is_xarray(self.frame)  # Its own brackets take integers as positions.
        rows, row_groups = find(index, rows, "rows", by_place)
        cols, col_groups = find(columns, cols, "cols", by_place)
        among = np.full(len(columns), -1)
        among[list(self.numbers)] = np.arange(len(self.numbers))
        for place in cols[among[cols] < 0]:
            raise absent(columns[place], "cols")
        if (row_groups or col_groups) and rows.ndim == cols.ndim == 1:
            rows = rows[:, None]  # A group pairs up with nothing, so this is a block.
        return rows, np.asarray(among[cols])


def split_form(table: Any) -> tuple[Any, Form]:
    """The table's numbers, and the rest of it."""
    if is_pandas(table):
        kinds = (dtype.kind for dtype in table.infer_objects().dtypes)
        places = [i for i, kind in enumerate(kinds) if kind in "iufc" or _holds_numbers(table, i)]
        frame, numbers = table.copy(), table.iloc[:, places]
    elif is_polars(table) and hasattr(table, "columns"):
        from polars import Float64

        places = [i for i, kind in enumerate(table.dtypes) if kind.is_float() or kind.is_integer()]
        frame, numbers = table.clone(), table[:, places].cast(Float64)
    else:
        numbers = table if scipy.sparse.issparse(table) else numeric(table, "table")
        if is_xarray(table) and table.ndim == 2:
            frame = table.copy(data=numbers.copy())
            return numbers, Form(numbers.shape, frame=frame, numbers=tuple(range(table.shape[1])))
        return numbers, Form(numbers.shape, masked=np.ma.isMaskedArray(table))
    if not places and 0 not in table.shape:
        raise TypeError("table has no column of numbers")
    numbers = numeric(numbers, "table")
    return numbers, Form(numbers.shape, frame=frame, numbers=tuple(places))


def _holds_numbers(frame: Any, place: int) -> bool:
    """For a column of objects, such as numbers mixed with pandas' NA."""
    from pandas.api.types import infer_dtype

    column = frame.iloc[:, place]
    kinds = ("integer", "floating", "mixed-integer-float")
    return column.dtype == object and infer_dtype(column.dropna()) in kinds


def _fill_pandas(frame: Any, estimates: dict[int, Array]) -> Any:
    import pandas as pd

    frame = frame.copy()
    for place, column in estimates.items():
        old = frame.iloc[:, place]
        gaps = np.isnan(numeric(old, "table"))  # `isna` misses NaN in a column that also has NA.
        if not gaps.any():
            continue
        kind = old.dtype
        if isinstance(kind, pd.SparseDtype):
            dense = kind.subtype if kind.kind == "f" else np.float64
            frame.isetitem(place, pd.array(column, pd.SparseDtype(dense, kind.fill_value)))
            continue
        if kind.kind in "iu":  # Nullable integers cannot hold an estimate.
            old = old.astype("double[pyarrow]" if isinstance(kind, pd.ArrowDtype) else "Float64")
        stored = getattr(old.dtype, "numpy_dtype", old.dtype)
        frame.isetitem(place, old.mask(gaps, column.astype(stored)))
    return frame


def _fill_polars(frame: Any, estimates: dict[int, Array]) -> Any:
    import polars as pl

    changed = []
    for place, column in estimates.items():
        old = frame.to_series(place)
        gaps = np.isnan(old.cast(pl.Float64).to_numpy()) & ~np.isnan(column)
        if gaps.any():
            old = old if old.dtype.is_float() else old.cast(pl.Float64)
            changed.append(old.zip_with(pl.Series(~gaps), pl.Series(column).cast(old.dtype)))
    return frame.with_columns(changed)
