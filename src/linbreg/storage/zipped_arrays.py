"""NumPy's .npz files, never unpickled, and sized up before anything is allocated."""

import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from linbreg.storage.memory import require_room

Header = tuple[tuple[int, ...], np.dtype]


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        TokenError,
        SyntaxError,
    ) as error:
        raise ValueError(f"it is not a .npz file, or is damaged or cut short ({error})") from error


def read_header(stream: IO[bytes]) -> Header:
    """The shape and type of the .npy array that starts here."""
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def list_npz(path: Path) -> dict[str, Header]:
    """The shape and type of each array, from the headers alone."""
    headers = {}
    with _opened(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as stream:
                    headers[name.removesuffix(".npy")] = read_header(stream)
    return headers


def require_arrays(headers: dict[str, Header]) -> None:
    """That they need no pickle, and fit in memory together."""
    for name, (_, dtype) in headers.items():
        if dtype.hasobject:
            raise ValueError(f"{name} holds Python objects, which are never unpickled")
    require_room(sum(math.prod(shape) * t.itemsize for shape, t in headers.values()), "its data")


def read_npz(path: Path, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """Some or all arrays. Raises ValueError with a cause that reads after "cannot read PATH: "."""
    headers = list_npz(path)
    headers = headers if names is None else {name: headers[name] for name in names}
    require_arrays(headers)
    arrays = {}
    with _opened(path) as archive:
        for name in headers:
            with archive.open(f"{name}.npy") as stream:
                arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays
