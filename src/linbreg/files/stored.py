"""What every format is asked to read, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from linbreg.files.refusals import require_dense

if TYPE_CHECKING:
    from linbreg.files.tables.grid import Hints
    from linbreg.files.tables.table import Table


Matrix: TypeAlias = "np.ndarray | scipy.sparse.sparray"
_EXACT_UP_TO = 2**53  # Doubles hold every integer up to here.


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
    contents: ClassVar[tuple[str, ...]] = ("headers",)  # in words

    def lost_in(self, module: str) -> list[str]:
        """The names of what the format of this module cannot write back."""
        return [] if module.partition(".")[0] == self.family else list(self.contents)


class Record(NamedTuple):
    """A piece of an image's metadata, in the form that one format writes."""

    name: str  # for the user; the forms of one piece share it
    module: str = ""  # of that format, or none if no format can write it
    key: bytes | int | str = ""  # the type of a chunk, or the code of a tag
    content: Any = None


@dataclass(frozen=True)
class Picture(Header):
    """What an image holds beside its grey or RGB values."""

    family = "images"
    dtype: np.dtype
    colour: bool = False
    alpha: np.ndarray | None = None
    axes: str = ""  # as ZCYX, for a stack whose pages are not just one run of slices or frames
    records: tuple[Record, ...] = ()
    # The rest is how a TIFF file stored its numbers, which its records rely on.
    byte_order: Literal["<", ">"] = "<"
    negative: bool = False  # whether 0 is white
    no_data: np.generic | None = None

    def held_by(self, module: str) -> list[Record]:
        return [record for record in self.records if record.module == module]

    def lost_in(self, module: str) -> list[str]:
        kept = {record.name for record in self.held_by(module)}
        return list(dict.fromkeys(each.name for each in self.records if each.name not in kept))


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

    def with_voids(self) -> Matrix:
        """The values, with NaN where the file marks them as missing or as transparent."""
        voids, picture = np.asarray(False if self.lost is None else self.lost), self.picture
        if picture and picture.alpha is not None:
            voids = voids | (picture.alpha == 0)[(..., None) if picture.colour else ...]
        return np.where(voids, np.nan, self.values) if voids.any() else self.values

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
    if np.dtype(dtype).kind in "iu" and array.dtype != dtype:
        # The ends of a wide type are exact only in double precision, and 2**63 - 1 not even there.
        array = np.rint(np.nan_to_num(array), dtype=float)
        top = np.floor(np.nextafter(np.iinfo(dtype).max + 1.0, 0))
        np.clip(array, np.iinfo(dtype).min, top, out=array)
    return np.ascontiguousarray(array, dtype)


def beyond_doubles(array: np.ndarray) -> bool:
    """Whether it has values so large that double precision skips integers there."""
    return array.dtype.kind in "iuf" and bool(
        (array >= _EXACT_UP_TO).any() or (array <= -_EXACT_UP_TO).any()
    )


def with_every_digit(answer: np.ndarray, original: Matrix) -> np.ndarray:
    """In the type of `original`, if doubles have rounded its values, and with those restored."""
    wide = original.dtype.kind in "iu" and beyond_doubles(answer)
    if not wide and np.can_cast(original.dtype, answer.dtype):
        return answer
    original = as_dense(original, "the data")
    unchanged = original.astype(answer.dtype) == answer
    unchanged |= np.isnan(answer)  # Integers have no NaN, so a gap that is left keeps its mark.
    return np.where(unchanged, original, in_sample_type(answer, original.dtype))


def as_dense(values: Matrix, what: str) -> np.ndarray:
    if isinstance(values, np.ndarray) or not scipy.sparse.issparse(values):
        return np.asanyarray(values)
    require_dense(values.shape, values.dtype.itemsize, what)
    return values.toarray()
