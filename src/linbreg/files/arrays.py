"""Arrays in and out of any format, which a file's name chooses.

Each format is one module, imported on first use so that nobody waits for another's library.
"""

from __future__ import annotations

import gzip
import math
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from linbreg.files.stored import Picture, Stored, require_dense, shape_in_words
from linbreg.storage.atomic import replacing

if TYPE_CHECKING:
    from linbreg.files.tables.grid import Hints

_MODULES = {
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "matlab",
    ".mtx": "matrix_market",
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
}
ARRAY_SUFFIXES = tuple(_MODULES)
_IMAGES = ("png", "tiff")
_WITH_NAMES = (".npz", ".mat", ".xlsx")
_INSTEAD = dict.fromkeys([".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".heic"], "PNG or TIFF")
_INSTEAD |= dict.fromkeys([".h5", ".hdf5", ".pkl", ".pickle", ".parquet"], ".npy, .npz or CSV")
_MOST_MATLAB_BYTES = 2**31 - 1024


def split_spec(spec: str | Path) -> tuple[Path, str]:
    """The file of ``file`` or ``file:name``, and the name, which may be empty."""
    file, _, name = str(spec).rpartition(":")
    if not os.path.exists(spec) and (file.lower().endswith(_WITH_NAMES) or os.path.isfile(file)):
        return Path(file), name
    return Path(spec), ""


def format_of(path: Path) -> str:
    """The name of the module that reads `path`. Whatever is not an array is a table."""
    if path.name.lower().endswith(".mtx.gz"):
        return _MODULES[".mtx"]
    return _MODULES.get(path.suffix.lower(), "tables")


def _module(name: str) -> Any:
    return import_module(f"linbreg.files.{name}")


def read_array(spec: str | Path, hints: Hints | None = None) -> Any:
    """An ndarray, or a SciPy sparse array, from ``file`` or ``file:name``."""
    return read_stored(spec, hints).values


def read_stored(
    spec: str | Path, hints: Hints | None = None, mapped: bool = False, columns: str | None = None
) -> Stored:
    """As `read_array`, with how it was read. If `mapped`, a .npy file stays on disk."""
    path, name = split_spec(spec)
    kind, suffix = format_of(path), path.suffix.lower()
    try:
        if suffix in _INSTEAD:
            raise ValueError(f"{suffix} files are not read; save it as {_INSTEAD[suffix]}")
        if name and suffix not in _WITH_NAMES:
            raise ValueError(f"only .mat, .npz and .xlsx files have names in them; drop :{name}")
        if kind == "npy" and mapped:
            return _described(_module(kind).read(path, mapped=True))
        if kind != "tables":
            stored = _module(kind).read(path, *[name] * (suffix in _WITH_NAMES))
            if 0 in stored.values.shape:
                raise ValueError(f"its array is empty ({shape_in_words(stored.values.shape)})")
            return _described(stored)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    except OSError as error:  # With no name, it is a seek to where a damaged index points.
        if error.filename:
            raise
        raise ValueError(f"cannot read {path}: it may be damaged ({error})") from error
    return _read_table(path, hints, name, columns)


def _read_table(path: Path, hints: Hints | None, sheet: str, columns: str | None) -> Stored:
    from linbreg.files.tables.grid import Hints
    from linbreg.files.tables.table import read_table

    table = read_table(path, hints or Hints(), sheet or None, columns)
    how = table.description + f"; left out: {table.passed}" * bool(table.others)
    return Stored(table.values, how, table=table)


def _described(stored: Stored) -> Stored:
    values = stored.values
    if not isinstance(values, np.memmap):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if stored.picture:
        about = shape_in_words(values.shape[: 2 if stored.picture.colour else None]) + " pixels"
    else:
        about = f"{shape_in_words(values.shape)} {values.dtype}"
        about += "" if isinstance(values, np.ndarray) else f", sparse with {values.nnz} entries"
    return replace(stored, values=values, how=f"{stored.how}; {about}")


def output_suffixes(images: bool = True) -> list[str]:
    """The endings that `write_array` takes."""
    arrays = [suffix for suffix, kind in _MODULES.items() if images or kind not in _IMAGES]
    return [*arrays, *_module("tables").SUFFIXES]


def check_fit(
    path: Path, shape: tuple[int, ...], picture: Picture | None = None, itemsize: int = 8
) -> None:
    """Raise ValueError now if the format of `path` cannot hold an answer of this shape."""
    kind, cause = format_of(path), ""
    flat = len(shape) - bool(picture and picture.colour) == 2
    stack = len(shape) == 3 or bool(picture and picture.axes)
    if kind == "tables" and Path(path.stem).suffix.lower() in _MODULES and path.suffix == ".gz":
        cause = "only text and Matrix Market can be gzipped"
    elif kind in ("tables", "matrix_market") and len(shape) > 2:
        cause = f"a table cannot hold {shape_in_words(shape)} values; write .npy, .mat or .tif"
    elif kind in _IMAGES and not flat and (kind == "png" or not stack):
        cause = f"an image cannot hold {shape_in_words(shape)} values; write .npy or .mat"
    elif kind == "matlab" and math.prod(shape) * itemsize > _MOST_MATLAB_BYTES:
        cause = "a MATLAB 5 variable holds at most 2 GiB; write .npy"
    if cause:
        raise ValueError(f"cannot write {path}: {cause}")
    if kind == "tables":
        _module("tables.writing").require_fit(path, (*shape, 1))
    elif kind == "png":
        _module(kind).check(picture)


def write_array(path: Path, array: Any, picture: Picture | None = None) -> str:
    """Write atomically; an image like `picture`, if given. Returns what an image had to change."""
    if scipy.sparse.issparse(array):
        require_dense(array.shape, array.dtype.itemsize, "the answer")
        array = array.toarray()
    array, kind = np.asarray(array), format_of(path)
    check_fit(path, array.shape, picture, array.itemsize)
    module = _module(kind)
    if kind == "tables":
        module.write_numbers(path, array)
        return ""
    with replacing(path) as stream:
        if kind in _IMAGES:
            return module.write(stream, array, picture)
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                module.write(packed, array)
        else:
            module.write(stream, array)
    return ""
