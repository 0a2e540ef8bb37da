"""What every reader of arrays returns, and the checks that they share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse

from linbreg.storage.memory import require_room

if TYPE_CHECKING:
    from linbreg.files.tables.table import Table


Matrix: TypeAlias = "np.ndarray | scipy.sparse.sparray"
MOST_LISTED = 40
# However few its entries, a solve keeps about this many vectors along each side of a matrix.
_VECTORS = 20


@dataclass(frozen=True)
class Picture:
    """What an image holds beside its grey or RGB values, so that it can be written alike."""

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
    picture: Picture | None = None
    table: Table | None = None  # if the values are the numbers of one

    def dense(self, what: str) -> np.ndarray:
        if isinstance(self.values, np.ndarray):
            return self.values
        require_dense(self.values.shape, self.values.dtype.itemsize, what)
        return self.values.toarray()

    def first_place(self, flags: np.ndarray) -> str:
        """Where the first flagged value is: in a table by its line, and elsewhere from 1."""
        if self.table is not None:
            return self.table.first_place(flags)
        index = [str(k + 1) for k in np.unravel_index(flags.argmax(), flags.shape)]
        return (
            "row {}, column {}".format(*index) if len(index) == 2 else "place " + ", ".join(index)
        )


def shape_in_words(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "1"


def require_dense(shape: Sequence[int], itemsize: int = 8, what: str = "its array") -> None:
    """Narrow types count as doubles, which they become in a solve."""
    if min(shape, default=0) < 0:
        raise ValueError(f"the file is damaged (its shape is {shape_in_words(shape)})")
    size = math.prod(map(int, shape)) * max(8, itemsize)
    require_room(size, f"{what} of {shape_in_words(shape)}")


def require_sparse(shape: Sequence[int], entries: int, itemsize: int = 8) -> None:
    if len(shape) != 2 or min(*shape, entries) < 0:
        raise ValueError(f"the file is damaged (its shape is {shape_in_words(shape)})")
    size = 8 * _VECTORS * sum(map(int, shape)) + int(entries) * (16 + max(8, itemsize))
    require_room(size, f"its sparse matrix of {shape_in_words(shape)} with {entries} entries")


def checked_sparse(matrix: Any) -> Any:
    """SciPy trusts indices, and one out of range would crash a product."""
    try:
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # not checked where the last is zero
                raise ValueError("its index pointers fall")
    except ValueError as error:
        raise ValueError(f"the file is damaged ({error})") from error
    return matrix


def which_variable(file: str, wanted: str, found: Iterable[tuple[str, str]]) -> ValueError:
    """The error that lists each name found, with its description."""
    first = list(islice(found, MOST_LISTED + 1))
    if not first:
        return ValueError("it holds no array of numbers")
    listed = ", ".join(f"{name} ({about})" for name, about in first[:MOST_LISTED])
    listed += ", and more" if len(first) > MOST_LISTED else ""
    cause = f"{wanted!r} is not one array of numbers" if wanted else "it holds several variables"
    return ValueError(f"{cause}; name one, as {file}:{first[0][0]}. It has {listed}")


@contextmanager
def decoding() -> Iterator[None]:
    """Around a library's decoder, which may raise anything at all on a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"the file is damaged or cut short ({cause})") from error


def as_vector(array: np.ndarray) -> np.ndarray:
    """One row or one column is a vector, since text and MATLAB have no other way to hold one."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array
