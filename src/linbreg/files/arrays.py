"""Arrays of numbers in NumPy's ``.npy`` format, which is never unpickled."""

from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from linbreg.storage.atomic import replacing

ARRAY_SUFFIXES = (".npy",)


def read_array(path: Path) -> np.ndarray:
    """Read the numbers in `path`, or raise an error that names the file and the cause."""
    with path.open("rb") as stream:
        if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            raise ValueError(f"cannot read {path}: not a .npy file; write one with numpy.save")
    try:
        # Mapping never unpickles, and it holds the declared shape against the file's length
        # before anything is allocated.
        with np.errstate(over="raise"):
            stored = npy.open_memmap(path, mode="r")
    except (ValueError, ArithmeticError, SyntaxError, TokenError) as error:
        cause = (
            "it holds Python objects, which are never unpickled; save an array of numbers"
            if "Python objects" in str(error)
            else f"the file is damaged or cut short ({error})"
        )
        raise ValueError(f"cannot read {path}: {cause}") from error
    if stored.dtype.kind not in "biufc":
        raise ValueError(f"cannot read {path}: it holds {stored.dtype} values, not numbers")
    return np.array(stored, dtype=stored.dtype.newbyteorder("="))


def write_array(path: Path, array: np.ndarray) -> None:
    """Write `array` to `path` atomically."""
    with replacing(path) as stream:
        np.save(stream, array, allow_pickle=False)
