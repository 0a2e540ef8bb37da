"""Find rows and columns by their labels, as pandas' `.loc` does."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from linbreg.core.low_rank import positions
from linbreg.linalg.arrays import Array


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
