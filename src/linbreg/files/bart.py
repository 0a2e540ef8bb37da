"""BART's pair of files: NAME.hdr lists the dimensions, and NAME.cfl holds complex floats."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linbreg.files.output import obstacle, writing
from linbreg.files.refusals import damaged, require_dense
from linbreg.files.stored import Header, Source, Stored
from linbreg.files.words import shape_in_words

COILS = 3  # the dimension that follows the three of space
_SAMPLE = np.dtype("<c8")
_LISTED = 16  # dimensions in a header
_LONGEST_HEADER = 1 << 20  # bytes that are read, lest a wrong file fill the memory
_DIMENSIONS = re.compile(rb"^# ?Dimensions\s*\n[ \t]*(\d[\d \t]*?)[ \t]*\r?$", re.MULTILINE)
_OTHER_FILE = re.compile(rb"^# ?Data\s*\n(?!#)(.*)\n?", re.MULTILINE)


@dataclass(frozen=True)
class Listing(Header):
    family = "bart"
    contents = ()
    text: bytes  # of the .hdr file
    data: Path  # the file with the values


def _partner(path: Path) -> Path:
    return path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr")


def read(source: Source) -> Stored:
    path, partner = source.path, _partner(source.path)
    if not partner.is_file():
        path.stat()  # If both are missing, the one that the user gave is named.
        raise ValueError(f"its dimensions are in {partner}, which is missing")
    with partner.open("rb") as stream:
        text = stream.read(_LONGEST_HEADER).removeprefix(b"\xef\xbb\xbf")
    if not (found := _DIMENSIONS.search(text)):
        raise ValueError(f"{partner} is cut short or is not BART's header: it lists no dimensions")
    if named := _OTHER_FILE.search(text):
        path = _named_file(partner, os.fsdecode(named[1].strip()))
    length = path.stat().st_size
    shape = [int(size) for size in found[1].split()]
    while len(shape) > 1 and shape[-1] == 1:
        shape.pop()
    require_dense(shape, _SAMPLE.itemsize)
    if length != (wanted := math.prod(shape) * _SAMPLE.itemsize):
        raise damaged(f"{shape_in_words(shape)} values take {wanted:,} bytes, not {length:,}")
    if len(shape) > COILS + 1:
        raise ValueError(
            f"its dimension {len(shape) - 1} has {shape[-1]} entries, but only space and coils "
            f"are read; take one with bart slice {len(shape) - 1} 0"
        )
    values = np.fromfile(path, _SAMPLE).reshape(shape, order="F")
    coils = len(shape) > COILS
    how = "BART" + f", {shape[-1]} coils" * coils + f", with values from {path}" * bool(named)
    return Stored(values, how, Listing(text, path), channel_axis=COILS if coils else None)


def _named_file(header: Path, name: str) -> Path:
    """The file of a # Data line. A stranger's header must not draw any file into the answer."""
    path = header.parent / name
    said = f"the # Data line of {header} puts its values in {name}"
    if not Path(os.path.abspath(path)).is_relative_to(os.path.abspath(header.parent)):
        raise ValueError(f"{said}, outside its folder; join them with bart copy")
    if not path.is_file():
        raise ValueError(f"{said}, which is missing")
    return path


def arranged(array: np.ndarray, channel_axis: int) -> np.ndarray:
    """With its channels where BART expects coils."""
    array = np.moveaxis(array, channel_axis, -1)
    return np.expand_dims(array, tuple(range(array.ndim - 1, COILS)))


def check(path: Path, shape: tuple[int, ...], listing: Listing | None, itemsize: int) -> None:
    if listing and (cause := obstacle(path, [".cfl"], [listing.data])):
        raise ValueError(cause)
    if cause := obstacle(_partner(path), [".hdr"]):
        raise ValueError(f"its header would be {_partner(path)}, but {cause}")


def write(path: Path, array: np.ndarray, listing: Listing | None) -> None:
    sizes = " ".join(map(str, array.shape + (1,) * (_LISTED - array.ndim)))
    text = _OTHER_FILE.sub(b"", listing.text) if listing else f"# Dimensions\n{sizes}\n".encode()
    with writing(_partner(path)) as header:
        header.write(text)
        header.flush()  # A full disk then fails before either file is replaced.
        with writing(path) as stream:
            stream.write(np.ascontiguousarray(array.T, _SAMPLE).data)
