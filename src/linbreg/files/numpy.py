"""NumPy's ``.npy`` and ``.npz`` files, which are never unpickled.

A ``.npz`` holds named arrays, or one matrix from ``scipy.sparse.save_npz``.
"""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from linbreg.files.output import writing
from linbreg.files.refusals import (
    checked_sparse,
    decoding,
    require_dense,
    require_sparse,
    which_variable,
)
from linbreg.files.stored import Matrix, Source, Stored, as_dense
from linbreg.files.words import shape_in_words
from linbreg.storage.archive import ArrayHeader, list_npz, read_header, read_npz, require_arrays


def read(source: Source) -> Stored:
    return _read_npz(source) if _is_npz(source.path) else _read_npy(source)


def write(path: Path, array: np.ndarray, header: None) -> None:
    with writing(path) as stream:
        if _is_npz(path):
            np.savez_compressed(stream, x=array)
        else:
            # Given a real file, NumPy writes through C, and misses a full disk in its last buffer.
            np.save(SimpleNamespace(write=stream.write), array, allow_pickle=False)


def _is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


def _read_npy(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            raise ValueError("not a .npy file; write one with numpy.save")
        stream.seek(0)
        with decoding():
            shape, dtype = read_header(stream)
    _require_numbers(dtype, "it")
    mapped = source.mapped and 0 not in shape
    if not mapped:  # Mapping holds the declared shape against the file's length.
        require_dense(shape, dtype.itemsize)
    with decoding():
        values = np.load(source.path, "r" if mapped else None, allow_pickle=False)
    return Stored(values, "NumPy" + ", memory-mapped" * mapped)


def _require_numbers(dtype: np.dtype, what: str) -> None:
    if dtype.hasobject:
        raise ValueError(
            f"{what} holds Python objects, which are never unpickled; save an array of numbers, "
            "or use scipy.sparse.save_npz for a sparse matrix"
        )
    if dtype.kind not in "biufc":
        raise ValueError(f"{what} holds {dtype} values, not numbers")


def _read_npz(source: Source) -> Stored:
    path, name = source.path, source.name
    headers = list_npz(path)
    if not name and {"format", "shape", "data"} < set(headers):
        return Stored(_sparse(path, headers), "SciPy")
    numeric = {key: shape for key, (shape, dtype) in headers.items() if dtype.kind in "biufc"}
    if not name and len(numeric or headers) == 1:
        [name] = numeric or headers
    if name not in headers:
        found = ((key, shape_in_words(shape)) for key, shape in numeric.items())
        raise which_variable(path.name, name, found)
    shape, dtype = headers[name]
    _require_numbers(dtype, name)
    require_dense(shape, dtype.itemsize, name)
    return Stored(read_npz(path, [name])[name], f"NumPy, variable {name}")


def _sparse(path: Path, headers: dict[str, ArrayHeader]) -> Matrix:
    stored, dtype = headers["data"]
    _require_numbers(dtype, "it")
    require_arrays(headers)
    with decoding():
        matrix = scipy.sparse.load_npz(path)
    if matrix.ndim == 1:
        return as_dense(checked_sparse(matrix), "its array")
    require_sparse(matrix.shape, math.prod(stored), dtype.itemsize)
    return getattr(scipy.sparse, f"{matrix.format}_array")(checked_sparse(matrix))
