"""NumPy's ``.npz`` archives: named arrays, or one matrix from ``scipy.sparse.save_npz``."""

import math
from pathlib import Path

import numpy as np
import scipy.sparse

from linbreg.files.numpy.npy import require_numbers
from linbreg.files.output import writing
from linbreg.files.refusals import (
    checked_sparse,
    decoding,
    require_dense,
    require_sparse,
    which_variable,
)
from linbreg.files.stored import (
    Matrix,
    Source,
    Stored,
    as_dense,
)
from linbreg.files.words import shape_in_words
from linbreg.storage.zipped_arrays import Header, list_npz, read_npz, require_arrays


def read(source: Source) -> Stored:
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
    require_numbers(dtype, name)
    require_dense(shape, dtype.itemsize, name)
    return Stored(read_npz(path, [name])[name], f"NumPy, variable {name}")


def _sparse(path: Path, headers: dict[str, Header]) -> Matrix:
    stored, dtype = headers["data"]
    require_numbers(dtype, "it")
    require_arrays(headers)
    with decoding():
        matrix = scipy.sparse.load_npz(path)
    if matrix.ndim == 1:
        return as_dense(checked_sparse(matrix), "its array")
    require_sparse(matrix.shape, math.prod(stored), dtype.itemsize)
    return getattr(scipy.sparse, f"{matrix.format}_array")(checked_sparse(matrix))


def write(path: Path, array: np.ndarray, header: None) -> None:
    with writing(path) as stream:
        np.savez_compressed(stream, x=array)
