"""Arrays in and out of any format, which a file's name chooses.

To add a format, write one module that fits `Codec` and give it a line in `_FORMATS`. It is
imported on first use, so that nobody waits for another format's library.
"""

from __future__ import annotations

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

import numpy as np

from linbreg.files.refusals import reading
from linbreg.files.stored import Matrix, Picture, Source, Stored, as_dense
from linbreg.files.words import shape_in_words

if TYPE_CHECKING:
    from linbreg.files.tables.grid import Hints


class Codec(Protocol):
    """A format's module. Each function refuses with a ValueError that gives only the cause.

    It may also have ``check(path, shape, picture, itemsize)``, to refuse an answer that it
    cannot hold before that is solved for.
    """

    def read(self, source: Source) -> Stored: ...

    def write(self, path: Path, array: np.ndarray, picture: Picture | None) -> str | None:
        """Write through `output.writing`, and say what had to change, if anything."""


class Format(NamedTuple):
    module: str
    named: bool = False  # whether FILE:NAME chooses a part of it
    image: bool = False

    @property
    def codec(self) -> Codec:
        return cast(Codec, import_module(f"linbreg.files.{self.module}"))


_TEXT = Format("tables")
_FORMATS = {
    ".npy": Format("numpy.npy"),
    ".npz": Format("numpy.npz", named=True),
    ".mat": Format("matlab", named=True),
    ".mtx": Format("matrix_market"),
    ".png": Format("images.png", image=True),
    ".tif": Format("images.tiff", image=True),
    ".tiff": Format("images.tiff", image=True),
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ".gz"], _TEXT),
    ".xlsx": Format("tables", named=True),
}
_INSTEAD = dict.fromkeys([".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".heic"], "PNG or TIFF")
_INSTEAD |= dict.fromkeys([".h5", ".hdf5", ".pkl", ".pickle", ".parquet"], ".npy, .npz or CSV")


def _format(path: Path) -> Format:
    """Text may have any ending."""
    suffix = ".mtx" if path.name.lower().endswith(".mtx.gz") else path.suffix.lower()
    return _FORMATS.get(suffix, _TEXT)


def format_of(path: Path) -> str:
    """The family that `path` belongs to, by the name of its folder, as "tables" or "numpy"."""
    return _format(path).module.partition(".")[0]


def output_suffixes(images: bool = True) -> list[str]:
    """The endings that `write_array` takes."""
    return [suffix for suffix, kind in _FORMATS.items() if images or not kind.image]


def split_spec(spec: str | Path) -> tuple[Path, str]:
    """The file of ``file`` or ``file:name``, and the name, which may be empty."""
    file, _, name = str(spec).rpartition(":")
    if not os.path.exists(spec) and (_format(Path(file)).named or os.path.isfile(file)):
        return Path(file), name
    return Path(spec), ""


def read_array(spec: str | Path, hints: Hints | None = None) -> Matrix:
    """An ndarray, or a SciPy sparse array, from ``file`` or ``file:name``."""
    return read_stored(spec, hints).values


def read_stored(
    spec: str | Path, hints: Hints | None = None, mapped: bool = False, columns: str | None = None
) -> Stored:
    """As `read_array`, with how it was read. See `Source` for the arguments."""
    path, name = split_spec(spec)
    kind, suffix = _format(path), path.suffix.lower()
    with reading(path):
        if suffix in _INSTEAD:
            raise ValueError(f"{suffix} files are not read; save it as {_INSTEAD[suffix]}")
        if name and not kind.named:
            raise ValueError(f"only .mat, .npz and .xlsx files have names in them; drop :{name}")
        stored = kind.codec.read(Source(path, name, hints, columns, mapped))
        if 0 in stored.values.shape:
            raise ValueError(f"its array is empty ({shape_in_words(stored.values.shape)})")
    return stored if stored.table else _described(stored)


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


def check_fit(
    path: Path, shape: tuple[int, ...], picture: Picture | None = None, itemsize: int = 8
) -> None:
    """Raise ValueError now if the format of `path` cannot hold an answer of this shape."""
    kind, packed = _format(path), path.suffix.lower() == ".gz"
    try:
        if packed and kind == _TEXT and format_of(Path(path.stem)) != "tables":
            raise ValueError("only text and Matrix Market can be gzipped")
        if check := getattr(kind.codec, "check", None):
            check(path, shape, picture, itemsize)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}") from None


def write_array(path: Path, array: Matrix, picture: Picture | None = None) -> str:
    """Write atomically; an image like `picture`, if given. Returns what an image had to change."""
    array = as_dense(array, "the answer")
    check_fit(path, array.shape, picture, array.itemsize)
    return _format(path).codec.write(path, array, picture) or ""
