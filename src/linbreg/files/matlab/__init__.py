"""MATLAB files of any version: find the variable that is meant, and write an answer."""

import math
from itertools import islice
from pathlib import Path

import numpy as np
import scipy.io

from linbreg.files.isolated import isolated
from linbreg.files.matlab import version5, version73
from linbreg.files.output import writing
from linbreg.files.refusals import which_variable
from linbreg.files.stored import Source, Stored
from linbreg.storage.extras import require

_MOST_BYTES = 2**31 - 1024
_HDF5 = b"\x89HDF\r\n\x1a\n"


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        start = stream.read(520)
    if start.startswith((b"# ", _HDF5)):
        raise ValueError("it is not in MATLAB's format; in Octave, write it with save -v7")
    if start.startswith(b"MATLAB 7.3") or start[512:] == _HDF5:
        require("h5py", "reading MATLAB 7.3")
        version = "7.3"
    elif 0 in start[:4]:
        version = "4"
    elif start[126:128] in (b"IM", b"MI"):
        version = "5"
    else:
        raise ValueError("it is not a MATLAB file, or is cut short; text needs the ending .txt")
    return isolated(_read, source.path, source.name.replace(" ", ""), version)


def _read(path: Path, wanted: str, version: str) -> Stored:
    reader = version73 if version == "7.3" else version5
    with reader.opened(path) as file:
        first = list(islice(reader.variables(file, wanted), 2))
        if len(first) == 1:
            return Stored(first[0].load(), f"MATLAB {version}, variable {first[0].name}")
        found = reader.variables(file, wanted if first else "")
        raise which_variable(path.name, wanted, ((each.name, each.about) for each in found))


def check(path: Path, shape: tuple[int, ...], header: None, itemsize: int) -> None:
    if math.prod(shape) * itemsize > _MOST_BYTES:
        raise ValueError("a MATLAB 5 variable holds at most 2 GiB; write .npy")


def write(path: Path, array: np.ndarray, header: None) -> None:
    with writing(path) as stream:
        scipy.io.savemat(stream, {"x": array}, oned_as="column")
