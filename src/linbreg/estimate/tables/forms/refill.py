"""Put estimates into the gaps of a pandas or polars frame, each column in its own type."""

from typing import Any

import numpy as np
import pandas as pd

from linbreg.estimate.tables.forms.columns import decoded, gaps_of, holds_wide_integers, objects_of
from linbreg.inputs.wide import nearest_integers
from linbreg.linalg.arrays import Array
from linbreg.storage.frames.arrow import arrow_array
from linbreg.storage.labelled import has_views, is_polars


def refill(frame: Any, estimates: dict[int, Array], levels: dict[int, Array], whole: bool) -> Any:
    """A copy, from the estimates of each place. If `whole`, integers stay so where they can.

    Integers that a double cannot hold always do.
    """
    changed = {}
    for place, column in estimates.items():
        gaps = gaps_of(frame, place) & ~np.isnan(column)
        if not gaps.any():
            continue
        if is_polars(frame):
            old, fill_cells, fill_numbers = frame.to_series(place), _polars_cells, _polars_numbers
        else:
            old, fill_cells, fill_numbers = frame.iloc[:, place], _pandas_cells, _pandas_numbers
        if place in levels or holds_wide_integers(frame, place):
            cells = objects_of(frame, place)
            if place in levels:
                cells[gaps] = decoded(column[gaps], levels[place])
            else:
                cells[gaps] = _wide_estimates(column[gaps], old.dtype)
            changed[place] = fill_cells(old, gaps, cells)
        else:
            integers = whole and not (column[gaps] % 1).any()
            changed[place] = fill_numbers(old, gaps, column, integers)
    if is_polars(frame):
        return frame.with_columns(list(changed.values()))
    frame = frame.copy()
    for place, column in changed.items():
        frame.isetitem(place, column)
    return frame


def _wide_estimates(values: Array, kind: object) -> list[Any]:
    if "int" not in str(kind).lower():  # A column of objects holds anything.
        return values.tolist()
    return list(map(int, nearest_integers(values, getattr(kind, "subtype", kind))))


def _pandas_numbers(old: Any, gaps: Array, column: Array, integers: bool) -> Any:
    kind = old.dtype
    if isinstance(kind, pd.SparseDtype):
        dense = kind.subtype if kind.kind == "f" else np.float64
        return pd.array(column, pd.SparseDtype(dense, kind.fill_value))
    if kind.kind in "iu" and integers and _fits(column[gaps], kind.numpy_dtype):
        column = np.where(gaps, column, 0)
    elif kind.kind in "iu":  # Nullable integers cannot hold this estimate.
        old = old.astype("double[pyarrow]" if isinstance(kind, pd.ArrowDtype) else "Float64")
    stored = getattr(old.dtype, "numpy_dtype", old.dtype)
    return old.mask(gaps, column.astype(stored if isinstance(stored, np.dtype) else float))


def _pandas_cells(old: Any, gaps: Array, cells: Array) -> Any:
    kind = old.dtype
    if has_views(kind):
        return pd.Series(arrow_array(cells.tolist(), str(kind.pyarrow_dtype)), old.index)
    # New rows need not have the type of those that were fitted: gaps alone make floats.
    if isinstance(kind, pd.CategoricalDtype):
        kind = old.cat.add_categories(
            [v for v in pd.unique(cells[gaps]) if v not in kind.categories]
        ).dtype
    elif kind.kind == "f":
        kind = None
    return pd.Series(cells, old.index, object).pipe(
        lambda new: new.infer_objects() if kind is None else new.astype(kind)
    )


def _polars_numbers(old: Any, gaps: Array, column: Array, integers: bool) -> Any:
    import polars as pl

    new = pl.Series(np.where(gaps, column, 0))
    keeps = (
        integers and old.dtype.is_integer() and not new.cast(old.dtype, strict=False).has_nulls()
    )
    old = old if keeps or old.dtype.is_float() else old.cast(pl.Float64)
    return old.zip_with(pl.Series(~gaps), new.cast(old.dtype))


def _polars_cells(old: Any, gaps: Array, cells: Array) -> Any:
    import polars as pl

    return pl.Series(old.name, cells.tolist(), None if gaps.all() else old.dtype)


def _fits(values: Array, kind: np.dtype) -> bool:
    limits = np.iinfo(kind)
    return bool(limits.min <= values.min() and values.max() < limits.max + 1)
