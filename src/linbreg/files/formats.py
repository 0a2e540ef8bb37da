"""Arrays in and out of any format, which a file's name chooses.

To add a format, write one module that fits `Codec` and give it a line in `_FORMATS`. It is
imported on first use, so that nobody waits for another format's library.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

import numpy as np

from linbreg.files.output import JPEG_SUFFIXES
from linbreg.files.refusals import reading
from linbreg.files.stored import Header, Matrix, Source, Stored, as_dense, beyond_doubles
from linbreg.files.words import listed, shape_in_words

if TYPE_CHECKING:
    from linbreg.files.tables.grid import Hints


class Codec(Protocol):
    """A format's module. Each function refuses with a ValueError that gives only the cause.

    It may also have ``check(path, shape, header, itemsize)``, to refuse an answer that it
    cannot hold before that is solved for. `header` is the `Header` of the input, if that is of
    the same family, and otherwise None.
    """

    def read(self, source: Source) -> Stored: ...

    def write(self, path: Path, array: np.ndarray, header: Any) -> str | None:
        """Write through `output.writing`, and say what had to change, if anything."""


class Format(NamedTuple):
    module: str
    named: bool = False  # whether FILE:NAME chooses a part of it
    media: bool = False  # whether it suits only a signal or an image, and not any array
    start: bytes = b""  # a pattern for the first bytes, which gives away a mislabelled file

    @property
    def codec(self) -> Codec:
        return cast(Codec, import_module(f"linbreg.files.{self.module}"))


_TEXT = Format("tables")
_FORMATS = {
    ".npy": Format("numpy", start=rb"\x93NUMPY"),
    ".npz": Format("numpy", named=True),
    ".mat": Format("matlab", named=True, start=rb"MATLAB \d"),
    ".mtx": Format("matrix_market"),
    ".png": Format("images.png", media=True, start=rb"\x89PNG"),
    **dict.fromkeys([".tif", ".tiff"], Format("images.tiff", media=True, start=rb"II\*\0|MM\0\*")),
    **dict.fromkeys(JPEG_SUFFIXES, Format("images.jpeg", media=True, start=rb"\xff\xd8\xff")),
    ".wav": Format("wav", media=True, start=rb"(RIFF|RIFX|RF64)....WAVE"),
    **dict.fromkeys([".sgy", ".segy", ".su"], Format("seismic", media=True)),
    ".cfl": Format("bart", media=True),
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ".gz"], _TEXT),
    ".xlsx": Format("tables", named=True),
}
_INSTEAD = dict.fromkeys([".bmp", ".gif", ".webp", ".heic"], "PNG or TIFF")
_INSTEAD |= dict.fromkeys([".mp3", ".flac", ".ogg", ".m4a", ".aif", ".aiff"], "WAV")
_INSTEAD |= dict.fromkeys([".h5", ".hdf5", ".pkl", ".pickle", ".parquet"], ".npy, .npz or CSV")


def _format(path: Path) -> Format:
    """Text may have any ending."""
    suffix = ".mtx" if path.name.lower().endswith(".mtx.gz") else path.suffix.lower()
    return _FORMATS.get(suffix, _TEXT)


def format_of(path: Path) -> str:
    """The family that `path` belongs to, by its module or folder, as "tables" or "numpy"."""
    return _format(path).module.partition(".")[0]


def output_suffixes(media: bool = True) -> list[str]:
    """The endings that `write_array` takes."""
    endings = [suffix for suffix, kind in _FORMATS.items() if media or not kind.media]
    return [suffix for suffix in endings if suffix not in JPEG_SUFFIXES]


def main_file(path: Path, stem: bool = False) -> Path:
    """BART's .cfl file, if `path` is its .hdr or the `stem` of both; any other path as it is."""
    if path.suffix.lower() == ".hdr":
        return path.with_suffix(".CFL" if path.suffix.isupper() else ".cfl")
    return Path(f"{path}.cfl") if stem else path


def split_spec(spec: str | Path) -> tuple[Path, str]:
    """The file of ``file`` or ``file:name``, and the name, which may be empty."""
    file, _, name = str(spec).rpartition(":")
    if not os.path.exists(spec) and (_format(Path(file)).named or os.path.isfile(file)):
        return Path(file), name
    stem = not os.path.isfile(spec) and any(os.path.isfile(f"{spec}.{x}") for x in ("cfl", "hdr"))
    return main_file(Path(spec), stem), ""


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
        try:
            stored = kind.codec.read(Source(path, name, hints, columns, mapped))
        except ValueError:
            _refuse_if_mislabelled(path)
            raise
        if 0 in stored.values.shape:
            raise ValueError(f"its array is empty ({shape_in_words(stored.values.shape)})")
    return stored if stored.table else _described(stored)


def _refuse_if_mislabelled(path: Path) -> None:
    if not path.is_file():  # A pipe cannot be read again.
        return
    with path.open("rb") as stream:
        start = stream.read(12)
    for suffix, kind in _FORMATS.items():
        if kind.start and kind != _format(path) and re.match(kind.start, start, re.DOTALL):
            own = f"it is not a {path.suffix or 'text'} file"
            raise ValueError(f"{own}, but begins as a {suffix} file does; give it that ending")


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
    path: Path, shape: tuple[int, ...], header: Header | None = None, itemsize: int = 8
) -> None:
    """Raise ValueError now if the format of `path` cannot hold an answer of this shape."""
    kind, packed = _format(path), path.suffix.lower() == ".gz"
    try:
        if packed and kind == _TEXT and format_of(Path(path.stem)) != "tables":
            raise ValueError("only text and Matrix Market can be gzipped")
        if check := getattr(kind.codec, "check", None):
            check(path, shape, _own(header, path), itemsize)
    except ValueError as error:
        raise ValueError(f"cannot write {path}: {error}") from None


def write_array(path: Path, array: Matrix, header: Header | None = None) -> str:
    """Write atomically; like the file of `header`, if given. Returns what had to change."""
    array = as_dense(array, "the answer")
    check_fit(path, array.shape, header, array.itemsize)
    kind = _format(path)
    changes = [kind.codec.write(path, array, _own(header, path))]
    floats_only = kind.module in ("matrix_market", "bart")
    if floats_only and array.dtype.kind in "iu" and beyond_doubles(array):
        changes.append("with its integers rounded to floats; .npy and .csv keep every digit")
    if header and (lost := header.lost_in(kind.module)):
        changes.append(f"without the input's {listed(lost, len(lost))}")
    return "; ".join(filter(None, changes))


def _own(header: Header | None, path: Path) -> Header | None:
    return header if header and header.family == format_of(path) else None
