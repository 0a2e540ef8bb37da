"""Known cells that a double cannot hold, such as times in nanoseconds, and how they come back.

Every fit computes in doubles. A known cell that it passed on gets its last digits back here.
"""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from linbreg.checks import Data
from linbreg.linalg.arrays import Array
from linbreg.runtime.notices import warn
from linbreg.storage.labelled import is_polars, is_xarray, like

_LARGEST_EXACT = 2.0**53


class WideCells(NamedTuple):
    positions: Array  # in the flattened data, in order
    numbers: Array  # in the type that the whole result is to have


def is_wide(values: Array) -> bool:
    """Whether these doubles may be rounded integers."""
    if values.dtype != np.float64:
        return False
    low, high = (end.reduce(values, axis=None, initial=0) for end in (np.fmin, np.fmax))
    return bool(max(-low, high) >= _LARGEST_EXACT)


def nearest_integers(values: Array, kind: object) -> Array:
    """Doubles that fit `kind`, an integer type of 64 or 128 bits from any library."""
    name = str(kind).lower()
    bits, signed = 128 if "128" in name else 64, not name.startswith("u")
    end = 2.0 ** (bits - signed)
    return np.clip(np.rint(values), -end if signed else 0, np.nextafter(end, 0))


def wide_cells(data: Data, values: Any) -> WideCells | None:
    """Those of `data`, if it has any. `values` is the data, or its estimate, in doubles."""
    data = data.data if is_xarray(data) else data
    kind = getattr(data, "dtype", None)
    extended = isinstance(kind, np.dtype) and kind.kind == "f" and kind.itemsize > 8
    if not extended and getattr(kind, "kind", "O") not in "iuO":
        return None
    if scipy.sparse.issparse(data):
        entries = data.tocoo()
        if not (extended or is_wide(entries.data.astype(float))):
            return None
        flat = np.ravel_multi_index(entries.coords, data.shape)
        positions, first = np.unique(flat, return_index=True)
        return WideCells(positions, entries.data[first])
    if not (extended or is_wide(values)):
        return None
    if isinstance(data, np.ndarray) and kind != np.dtype(object):
        cells = np.asarray(data).ravel()
        known = ~np.ma.getmaskarray(data).ravel()
        if extended:
            known &= ~np.isnan(cells) & (cells != cells.astype(float))
        positions = np.flatnonzero(known)
        return WideCells(positions, cells[positions]) if len(positions) else None
    return _among_objects(data.to_numpy(object) if hasattr(data, "iloc") else data)


def _among_objects(data: Data) -> WideCells | None:
    cells = np.asarray(data, object).ravel()
    positions = np.flatnonzero([isinstance(cell, Real) and cell == cell for cell in cells])
    numbers = [int(cell) if isinstance(cell, Integral) else cell for cell in cells[positions]]
    rounded = [k for k, number in enumerate(numbers) if float(number) != number]
    if not rounded:
        return None
    if all(isinstance(number, int) for number in numbers):
        for kind in (np.int64, np.uint64):
            with suppress(OverflowError):
                return WideCells(positions, np.array(numbers, kind))
    return WideCells(positions[rounded], _extended([numbers[k] for k in rounded]))


def _extended(numbers: Sequence[Any] | Array) -> Array:
    held = np.array(numbers, np.longdouble)
    for old, new in zip(numbers, held, strict=True):
        if isinstance(old, Integral) and int(old) != int(new):
            warn(f"No type of array holds both {old} and the estimates, so it is rounded.")
            break
    return held


def restored(values: Array, cells: WideCells | None, at: Array | None = None) -> Array:
    """`values` with all the digits of the cells that they repeat, and in a type that holds them.

    They are the whole of the data, or else its cells `at` these flat positions.
    """
    if cells is None:
        return values
    positions, numbers = cells
    at = np.arange(values.size).reshape(values.shape) if at is None else at
    which = np.minimum(np.searchsorted(positions, at), len(positions) - 1)
    same = (positions[which] == at) & (numbers[which].astype(float) == np.asarray(values))
    gaps = np.isnan(np.asarray(values))
    if numbers.dtype.kind in "iu" and (np.ma.isMaskedArray(values) or not gaps.any()):
        values = values.copy()
        np.asarray(values)[...] = nearest_integers(np.where(gaps, 0, values), numbers.dtype)
    elif numbers.dtype.kind in "iu":
        numbers = _extended(numbers)
    exact = values.astype(numbers.dtype)
    exact[same] = numbers[which[same]]
    return exact


def like_exactly(data: Data, x: Any) -> Any:
    """An estimate of the data, with their labels and with the digits of their wide cells."""
    if not isinstance(x, np.ndarray) or x.dtype != np.float64:
        return like(data, x)
    if not is_polars(data):
        return like(data, restored(x, wide_cells(data, x)))
    if x.ndim == 2:
        pairs = zip(data.get_columns(), x.T, strict=True)
        return type(data)([like_exactly(column, values) for column, values in pairs])
    new = like(data, x)
    if not (data.dtype.is_integer() and is_wide(x)):
        return new
    whole = like(data, nearest_integers(x, data.dtype)).fill_nan(None).cast(data.dtype)
    return data.zip_with((data.cast(float) == new).fill_null(False), whole)
