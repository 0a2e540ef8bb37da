"""NumPy's ``.npy`` format, which is never unpickled."""

from pathlib import Path
from types import SimpleNamespace
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from linbreg.files.stored import Stored, decoding, require_dense


def read(path: Path, mapped: bool = False) -> Stored:
    with path.open("rb") as stream:
        if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            raise ValueError("not a .npy file; write one with numpy.save")
        stream.seek(0)
        with decoding():
            first = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
    require_numbers(dtype, "it")
    if mapped and 0 not in shape:
        with decoding():  # Mapping holds the declared shape against the file's length.
            return Stored(np.load(path, mmap_mode="r"), "NumPy, memory-mapped")
    require_dense(shape, dtype.itemsize)
    with decoding():
        return Stored(np.load(path, allow_pickle=False), "NumPy")


def require_numbers(dtype: np.dtype, what: str) -> None:
    if dtype.hasobject:
        raise ValueError(
            f"{what} holds Python objects, which are never unpickled; save an array of numbers, "
            "or use scipy.sparse.save_npz for a sparse matrix"
        )
    if dtype.kind not in "biufc":
        raise ValueError(f"{what} holds {dtype} values, not numbers")


def write(stream: BinaryIO, array: np.ndarray) -> None:
    # Given a real file, NumPy writes through C, and misses a full disk in its last buffer.
    np.save(SimpleNamespace(write=stream.write), array, allow_pickle=False)
