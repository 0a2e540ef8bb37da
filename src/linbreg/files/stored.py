"""What every format is asked to read, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
import scipy.sparse

from linbreg.files.refusals import require_dense

if TYPE_CHECKING:
    from linbreg.files.tables.grid import Hints
    from linbreg.files.tables.table import Table


Matrix: TypeAlias = "np.ndarray | scipy.sparse.sparray"


@dataclass(frozen=True)
class Source:
    """A file, and the wishes of the user, of which a format heeds those that concern it."""

    path: Path
    name: str = ""  # of a variable or a sheet
    hints: Hints | None = None
    columns: str | None = None  # the text of --columns
    mapped: bool = False  # whether the values may stay on disk


class Header:
    """What a file holds beside its values, so that a format of its family can write it alike."""

    family: ClassVar[str]


@dataclass(frozen=True)
class Picture(Header):
    """What an image holds beside its grey or RGB values."""

    family = "images"
    dtype: np.dtype
    colour: bool = False
    alpha: np.ndarray | None = None
    profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    axes: str = ""  # as ZCYX, for a stack whose pages are not just one run of slices or frames


@dataclass(frozen=True)
class Stored:
    """An array or a sparse matrix, and a few words on where it came from."""

    values: Matrix
    how: str
    header: Header | None = None
    table: Table | None = None  # if the values are the numbers of one
    channel_axis: int | None = None  # of stereo channels or coils
    lost: np.ndarray | None = None  # what the file marks as missing; it broadcasts

    @property
    def picture(self) -> Picture | None:
        return self.header if isinstance(self.header, Picture) else None

    def first_place(self, flags: np.ndarray) -> str:
        """Where the first flagged value is: in a table by its line, and elsewhere from 1."""
        if self.table is not None:
            return self.table.first_place(flags)
        index = [str(k + 1) for k in np.unravel_index(flags.argmax(), flags.shape)]
        return (
            "row {}, column {}".format(*index) if len(index) == 2 else "place " + ", ".join(index)
        )


def as_vector(array: np.ndarray) -> np.ndarray:
    """One row or one column is a vector, since text and MATLAB have no other way to hold one."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def in_sample_type(array: np.ndarray, dtype: np.dtype | str) -> np.ndarray:
    """Rounded and clipped, if the type is one of integers."""
    if np.dtype(dtype).kind in "iu":
        # The ends of a wide type are exact only in double precision.
        array = np.rint(np.nan_to_num(array), dtype=float)
        np.clip(array, np.iinfo(dtype).min, np.iinfo(dtype).max, out=array)
    return np.ascontiguousarray(array, dtype)


def as_dense(values: Matrix, what: str) -> np.ndarray:
    if isinstance(values, np.ndarray) or not scipy.sparse.issparse(values):
        return np.asanyarray(values)
    require_dense(values.shape, values.dtype.itemsize, what)
    return values.toarray()
