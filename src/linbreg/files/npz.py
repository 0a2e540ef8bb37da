"""NumPy's ``.npz`` archives: named arrays, or one matrix from ``scipy.sparse.save_npz``."""

import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse

from linbreg.files.npy import require_numbers
from linbreg.files.stored import (
    Stored,
    checked_sparse,
    decoding,
    require_dense,
    require_sparse,
    shape_in_words,
    which_variable,
)
from linbreg.storage.npz import list_npz, read_npz


def read(path: Path, name: str) -> Stored:
    headers = list_npz(path)
    if not name and {"format", "shape", "data"} < set(headers):
        return Stored(_sparse(read_npz(path)), "SciPy")
    numeric = {key: shape for key, (shape, dtype) in headers.items() if dtype.kind in "biufc"}
    if not name and len(numeric or headers) == 1:
        [name] = numeric or headers
    if name not in headers:
        found = ((key, shape_in_words(shape)) for key, shape in numeric.items())
        raise which_variable(path.name, name, found)
    shape, dtype = headers[name]
    require_numbers(dtype, name)
    require_dense(shape, dtype.itemsize, name)
    return Stored(read_npz(path, [name])[name], f"NumPy, variable {name}")


def _sparse(parts: dict[str, np.ndarray]) -> Any:
    data = parts["data"]
    require_numbers(data.dtype, "it")
    with decoding():
        shape = tuple(int(side) for side in parts["shape"])
        layout = parts["format"].astype(str).item()
    if len(shape) == 1 and layout in ("coo", "csr"):
        require_dense(shape, data.itemsize)
    else:
        require_sparse(shape, math.prod(data.shape), data.itemsize)
    with decoding():
        if layout == "coo":
            places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
            content: tuple = (data, tuple(places))
        elif layout == "dia":
            content = (data, parts["offsets"])
        else:
            content = (data, parts["indices"], parts["indptr"])
        matrix = getattr(scipy.sparse, f"{layout}_array")(content, shape=shape)
    checked_sparse(matrix)
    return matrix.toarray() if matrix.ndim == 1 else matrix


def write(stream: BinaryIO, array: np.ndarray) -> None:
    np.savez_compressed(stream, x=array)
