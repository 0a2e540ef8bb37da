"""SEG-Y and Seismic Unix (SU) traces, through segyio.

A file is written as the bytes that were read, with only the traces that changed replaced.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import damaged, decoding, require_dense
from linbreg.files.stored import Header, Source, Stored, in_sample_type
from linbreg.files.words import counted
from linbreg.storage.extras import require
from linbreg.storage.memory import require_room

# Fields of a trace's header, by their first byte, from 1 as in the standard.
_KIND, _SAMPLES, _INLINE, _CROSSLINE = 29, 115, 189, 193
_LIVE, _DEAD = 1, 2
_FILE_HEADER, _CODE = 3600, slice(3224, 3226)
_CODES = (1, 2, 3, 5, 6, 8, 10, 11, 16)  # of the sample types that a double holds exactly
_ORDERS = ("big", "little")
_LEAST_FULL = 0.5  # the share of a grid that the traces must exceed to be a cube


@dataclass(frozen=True)
class Survey(Header):
    family = "seismic"
    su: bool
    order: str
    places: tuple[np.ndarray, ...]  # of each trace, along all axes but time
    content: bytes = b""  # the whole file


def _is_su(path: Path) -> bool:
    return path.suffix.lower() == ".su"


def _open(path: Path | str, su: bool, order: str, mode: str = "r") -> Any:
    segyio = require("segyio", "a SEG-Y or SU file")
    return (segyio.su if su else segyio).open(path, mode, ignore_geometry=True, endian=order)


def read(source: Source) -> Stored:
    require("segyio", "a SEG-Y or SU file")
    require_room(source.path.stat().st_size, "the file")
    content = source.path.read_bytes()
    order = None if _is_su(source.path) else _order_of_segy(content)
    stored = isolated(_decode, source.path, order)
    assert isinstance(stored.header, Survey)
    return replace(stored, header=replace(stored.header, content=content))


def _order_of_segy(content: bytes) -> str:
    if len(content) <= _FILE_HEADER:
        raise ValueError("it is not a SEG-Y file, or is cut short before its first trace")
    codes = int.from_bytes(content[_CODE], "big"), int.from_bytes(content[_CODE], "little")
    if min(codes) in _CODES:
        return _ORDERS[codes.index(min(codes))]
    if 0 < min(codes) < max(_CODES):
        raise ValueError(f"samples of format code {min(codes)} are not read; save them as floats")
    raise ValueError(
        "it is not a SEG-Y file, as it names no sample format; SU needs the ending .su"
    )


def _order_of_su(path: Path) -> str:
    """SU does not mark it. The right one gives every trace one length, and the tamer samples."""
    spreads = {}
    for order in _ORDERS:
        with suppress(RuntimeError, OSError, IndexError), _open(path, True, order) as file:
            lengths = file.attributes(_SAMPLES)[:]
            if lengths[0] and (lengths == lengths[0]).all():
                some = file.trace.raw[:: max(1, file.tracecount // 16)]
                powers = np.frexp(some[np.isfinite(some) & (some != 0)])[1]
                spreads[order] = np.abs(powers).mean() if powers.size else 0.0
    if not spreads:
        raise ValueError(
            "it is cut short or is not an SU file: it does not divide into traces of one length "
            "in either byte order. SEG-Y needs the ending .sgy"
        )
    return min(spreads, key=spreads.__getitem__)


def _decode(path: Path, order: str | None) -> Stored:
    su, order = order is None, order or _order_of_su(path)
    with decoding():
        file = _open(path, su, order)
    with file:
        if not len(file.samples):
            raise damaged("its traces have no samples")
        require_dense((file.tracecount, len(file.samples)), what="its traces")
        with decoding():
            traces, flagged = file.trace.raw[:], file.attributes(_KIND)[:] == _DEAD
            places = _places(file.attributes(_INLINE)[:], file.attributes(_CROSSLINE)[:])
        how = f"SU, {order}-endian" if su else f"SEG-Y, {file.format}"
    grid = [int(each.max()) + 1 for each in places]
    require_dense((*grid, traces.shape[1]), what="its cube")
    values, lost = np.zeros((*grid, traces.shape[1]), traces.dtype), np.ones((*grid, 1), bool)
    dead = flagged | ~traces.any(axis=1)
    values[places], lost[places] = traces, dead[:, None]
    how += f", {counted(len(traces), 'trace')} with {dead.sum():,} dead"
    how += ", by inline and crossline" * (len(grid) > 1)
    return Stored(values, how, Survey(su, order, places), lost=lost)


def _places(inlines: np.ndarray, crosslines: np.ndarray) -> tuple[np.ndarray, ...]:
    """On the grid of a 3-D survey, if the traces have one; otherwise in the file's order."""
    rows, cols = (np.unique(lines, return_inverse=True)[1] for lines in (inlines, crosslines))
    m, n, count = int(rows.max()) + 1, int(cols.max()) + 1, len(rows)
    cube = min(m, n) > 1 and len(np.unique(rows * n + cols)) == count > _LEAST_FULL * m * n
    return (rows, cols) if cube else (np.arange(count),)


def check(path: Path, shape: tuple[int, ...], survey: Survey | None, itemsize: int) -> None:
    if survey is None:
        raise ValueError(
            "only samples read from SEG-Y or SU have trace headers; write .npy or .mat"
        )
    if survey.su != _is_su(path):
        ending = ".su" if survey.su else ".sgy"
        raise ValueError(f"the headers of SEG-Y and SU differ; write {ending}, as the input is")


def write(path: Path, array: np.ndarray, survey: Survey) -> None:
    with writing(path) as stream:
        stream.write(survey.content)
        stream.flush()
        with _open(stream.name, survey.su, survey.order, "r+") as file:
            traces = in_sample_type(array[survey.places], file.dtype)
            flagged = file.attributes(_KIND)[:] == _DEAD
            for k in np.flatnonzero((traces != file.trace.raw[:]).any(axis=1)):
                file.trace[int(k)] = traces[k]
            for k in np.flatnonzero(flagged):
                file.header[int(k)][_KIND] = _LIVE
