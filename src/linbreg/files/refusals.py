"""How every reader refuses a file that is damaged, too large or ambiguous."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.sparse

from linbreg.files.words import shape_in_words
from linbreg.storage.memory import require_room

_MOST_LISTED = 40  # variables in an error: enough to find one, and still one message
_LONGEST_CAUSE = 200  # characters; a library may quote the whole file in its error
# However few its entries, a solve keeps about this many vectors along each side of a matrix.
_VECTORS = 20


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before the cause of a refusal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    except OSError as error:  # With no name, it is a seek to where a damaged index points.
        if error.filename:
            raise
        raise ValueError(f"cannot read {path}: it may be damaged ({error})") from error


def damaged(cause: object) -> ValueError:
    return ValueError(f"the file is damaged or cut short ({_one_line(cause)})")


def unsupported(what: object) -> ValueError:
    """For a file that may well be sound."""
    return ValueError(f"this kind of file is not supported ({_one_line(what)})")


def _one_line(cause: object) -> str:
    return " ".join(str(cause).split())[:_LONGEST_CAUSE] or type(cause).__name__


@contextmanager
def decoding() -> Iterator[None]:
    """Around a library's decoder, which may raise anything at all on a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except NotImplementedError as error:
        raise unsupported(error) from error
    except Exception as error:
        raise damaged(error) from error


def require_dense(shape: Sequence[int], itemsize: int = 8, what: str = "its array") -> None:
    """Narrow types count as doubles, which they become in a solve."""
    if min(shape, default=0) < 0:
        raise damaged(f"its shape is {shape_in_words(shape)}")
    size = math.prod(map(int, shape)) * max(8, itemsize)
    require_room(size, f"{what} of {shape_in_words(shape)}")


def require_sparse(shape: Sequence[int], entries: int, itemsize: int = 8) -> None:
    if len(shape) != 2 or min(*shape, entries) < 0:
        raise damaged(f"its shape is {shape_in_words(shape)}")
    size = 8 * _VECTORS * sum(map(int, shape)) + int(entries) * (16 + max(8, itemsize))
    require_room(size, f"its sparse matrix of {shape_in_words(shape)} with {entries} entries")


def checked_sparse(matrix: scipy.sparse.sparray) -> scipy.sparse.sparray:
    """SciPy trusts indices, and one out of range would crash a product."""
    with decoding():
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():  # not checked where the last is zero
                raise ValueError("its index pointers fall")
    return matrix


def which_variable(file: str, wanted: str, found: Iterable[tuple[str, str]]) -> ValueError:
    """The error that lists each name found, with its description."""
    first = list(islice(found, _MOST_LISTED + 1))
    if not first:
        return ValueError("it holds no array of numbers")
    listed = ", ".join(f"{name} ({about})" for name, about in first[:_MOST_LISTED])
    listed += ", and more" if len(first) > _MOST_LISTED else ""
    cause = f"{wanted!r} is not one array of numbers" if wanted else "it holds several variables"
    return ValueError(f"{cause}; name one, as {file}:{first[0][0]}. It has {listed}")
