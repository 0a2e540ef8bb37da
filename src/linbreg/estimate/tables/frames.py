"""Answer in a frame's own terms: fill each column in its type, and find cells by label."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from linbreg.core.low_rank import positions
from linbreg.inputs.frames import decoded, gaps_of, holds_wide_integers, objects_of
from linbreg.inputs.wide import nearest_integers
from linbreg.linalg.arrays import Array
from linbreg.storage.frames import arrow_array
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


def find(labels: pd.Index, wanted: Any, name: str, by_place: bool) -> tuple[Array, bool]:
    """The positions, and whether a key gave only the first levels and so stands for a group.

    Integers are positions if `by_place`, or if the labels hold no integers.
    """
    # Where no label is a tuple, a tuple lists several.
    listing = isinstance(wanted, tuple) and not any(isinstance(label, tuple) for label in labels)
    keys = _as_keys(list(wanted) if listing else wanted)
    if keys.dtype.kind in "iu" and (by_place or not _holds_integers(labels)):
        return positions(keys, len(labels), name), False
    if not labels.is_unique:
        raise ValueError(f"{name} cannot be found by label: the table repeats some of its labels")
    flat, nested = keys.ravel(), isinstance(labels, pd.MultiIndex)
    if nested and not all(isinstance(key, tuple) and len(key) == labels.nlevels for key in flat):
        if keys.ndim > 1:
            raise ValueError(f"{name} must be a flat list, or hold whole labels as tuples")
        return np.concatenate([_group(labels, key, name) for key in flat]), True
    found = labels.get_indexer(flat) if len(flat) else np.zeros(0, int)
    for key in flat[found < 0]:
        raise absent(key, name)
    return found.reshape(keys.shape), False


def absent(key: Any, name: str) -> ValueError:
    kind = "a row" if name == "rows" else "a column of numbers"
    return ValueError(f"{name} holds {key!s}, which is not {kind} of the table")


def _as_keys(wanted: Any) -> Array:
    """An array in which a tuple is one label, and numbers beside text stay numbers."""
    if isinstance(wanted, tuple):
        return np.fromiter([wanted], object).reshape(())
    if not isinstance(wanted, list):
        return np.asarray(wanted)
    if any(isinstance(key, list) for key in wanted):
        return np.stack([_as_keys(key) for key in wanted])
    mixed = any(isinstance(key, tuple | str) for key in wanted)
    return np.fromiter(wanted, object) if mixed else np.asarray(wanted)


def _holds_integers(labels: pd.Index) -> bool:
    first = labels.levels[0] if isinstance(labels, pd.MultiIndex) else labels
    if first.dtype.kind in "iufmMb":
        return first.dtype.kind in "iu"
    kinds = ("integer", "mixed-integer", "mixed-integer-float", "integer-na")
    return infer_dtype(np.asarray(first.dropna(), object)) in kinds


def _group(labels: pd.MultiIndex, key: Any, name: str) -> Array:
    parts = key if isinstance(key, tuple) else (key,)
    inside = np.full(len(labels), len(parts) <= labels.nlevels)
    for part, level, codes in zip(parts, labels.levels, labels.codes, strict=False):
        inside &= (codes >= 0) & (codes == level.get_indexer([part])[0])
    if not inside.any():
        raise absent(key, name)
    return np.flatnonzero(inside)
