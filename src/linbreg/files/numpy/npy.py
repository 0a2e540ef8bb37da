"""NumPy's ``.npy`` format, which is never unpickled."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.lib import format as npy

from linbreg.files.output import writing
from linbreg.files.refusals import decoding, require_dense
from linbreg.files.stored import Source, Stored
from linbreg.storage.zipped_arrays import read_header


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            raise ValueError("not a .npy file; write one with numpy.save")
        stream.seek(0)
        with decoding():
            shape, dtype = read_header(stream)
    require_numbers(dtype, "it")
    mapped = source.mapped and 0 not in shape
    if not mapped:  # Mapping holds the declared shape against the file's length.
        require_dense(shape, dtype.itemsize)
    with decoding():
        values = np.load(source.path, "r" if mapped else None, allow_pickle=False)
    return Stored(values, "NumPy" + ", memory-mapped" * mapped)


def require_numbers(dtype: np.dtype, what: str) -> None:
    if dtype.hasobject:
        raise ValueError(
            f"{what} holds Python objects, which are never unpickled; save an array of numbers, "
            "or use scipy.sparse.save_npz for a sparse matrix"
        )
    if dtype.kind not in "biufc":
        raise ValueError(f"{what} holds {dtype} values, not numbers")


def write(path: Path, array: np.ndarray, header: None) -> None:
    # Given a real file, NumPy writes through C, and misses a full disk in its last buffer.
    with writing(path) as stream:
        np.save(SimpleNamespace(write=stream.write), array, allow_pickle=False)
