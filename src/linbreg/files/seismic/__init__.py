"""SEG-Y and Seismic Unix (SU) traces.

A file is written as the bytes that were read, with only the samples that changed replaced.
segyio is not used: as of 1.9 it misreads revision 2, long SU traces and some IBM floats.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linbreg.files.output import writing
from linbreg.files.refusals import require_dense
from linbreg.files.seismic import samples
from linbreg.files.seismic.grid import Grid, placed
from linbreg.files.seismic.layout import Layout, of_segy, of_su
from linbreg.files.stored import Header, Source, Stored
from linbreg.files.words import counted, listed
from linbreg.storage.memory import require_room

# Trace identification codes.
_LIVE, _DEAD = 1, (2, 3)  # A dummy trace, too, holds a place and no data.
_SENSORS = range(11, 18)  # pressure, and the components of motion
_SEISMIC = (0, _LIVE, *_SENSORS, 25)  # The last is in depth.
_AUXILIARY = (*range(4, 11), *range(18, 25))  # time breaks, sweeps, signatures and the like
_ALIKE = {"delay": "delay", "interval": "sample interval", "weighting": "weighting factor"}


@dataclass(frozen=True)
class Survey(Header):
    family = "seismic"
    su: bool
    layout: Layout
    grid: Grid
    content: bytes  # the whole file
    doubts: tuple[str, ...]  # what the headers say that the array does not show

    def lost_in(self, module: str) -> list[str]:
        lost, apart = super().lost_in(module), self.layout.count - len(self.grid.traces)
        return [*lost, counted(apart, "auxiliary or unplaced trace")] if lost and apart else lost


def _is_su(path: Path) -> bool:
    return path.suffix.lower() == ".su"


def read(source: Source) -> Stored:
    require_room(source.path.stat().st_size, "the file")
    content, su = source.path.read_bytes(), _is_su(source.path)
    layout = of_su(content) if su else of_segy(content)
    require_dense((layout.count, layout.length), what="its traces")
    records = layout.traces(content)
    auxiliary = _is_auxiliary(records["kind"])
    lines = np.column_stack([records["inline"], records["crossline"]]).astype(np.int64)
    traces = samples.decode(records["samples"], layout.code)
    dead = np.isin(records["kind"], _DEAD) | ~traces.any(axis=1)
    grid = placed(np.flatnonzero(~auxiliary), lines[~auxiliary], dead[~auxiliary])
    require_dense((*grid.shape, layout.length), what="its grid")

    records, traces, dead = records[grid.traces], traces[grid.traces], dead[grid.traces]
    values = np.zeros((*grid.shape, layout.length), traces.dtype)
    lost = np.ones((*grid.shape, 1), bool)
    values[grid.places], lost[grid.places] = traces, dead[:, None]

    order = "big" if layout.order == ">" else "little"
    how = f"SU, {order}-endian" if su else f"SEG-Y, {samples.in_words(layout.code)}"
    how += f", {counted(layout.count, 'trace')} with {dead.sum():,} dead"
    if auxiliary.any():
        how += f" and {auxiliary.sum():,} auxiliary (neither used nor filled)"
    if grid.axes:
        how += f", by {' and '.join(grid.axes)}"
    if empty := math.prod(grid.shape) - len(traces):
        how += f", with no trace at {counted(empty, 'place')}"
    survey = Survey(su, layout, grid, content, (*grid.doubts, *_differences(records, ~dead)))
    return Stored(values, how, survey, lost=lost)


def _is_auxiliary(kinds: np.ndarray) -> np.ndarray:
    """Other codes, such as a user's own, mark the data only of a file with no seismic traces."""
    if np.isin(kinds, _SEISMIC).any():
        return ~np.isin(kinds, _SEISMIC + _DEAD)
    auxiliary = np.isin(kinds, _AUXILIARY)
    if auxiliary.all():
        codes = listed(list(np.unique(kinds)))
        raise ValueError(f"it has only auxiliary traces (identification code {codes})")
    return auxiliary


def _differences(records: np.ndarray, live: np.ndarray) -> list[str]:
    """What keeps the samples of one trace from being compared with those of the next."""
    found = [name for field, name in _ALIKE.items() if len(np.unique(records[field][live])) > 1]
    if len(sensors := np.intersect1d(records["kind"][live], _SENSORS)) > 1:
        found.append(f"kind of sensor (codes {listed(list(sensors))})")
    return [f"the traces differ in {name}, but are fitted as if they were alike" for name in found]


def check(path: Path, shape: tuple[int, ...], survey: Survey | None, itemsize: int) -> None:
    if survey is None:
        raise ValueError(
            "only samples read from SEG-Y or SU have trace headers; write .npy or .mat"
        )
    if survey.su != _is_su(path):
        ending = ".su" if survey.su else ".sgy"
        raise ValueError(f"the headers of SEG-Y and SU differ; write {ending}, as the input is")


def write(path: Path, array: np.ndarray, survey: Survey) -> str | None:
    content, grid, code = bytearray(survey.content), survey.grid, survey.layout.code
    records = survey.layout.traces(content)
    words, traces = records["samples"][grid.traces], array[grid.places]
    changed = traces != samples.decode(words, code)
    words[changed] = samples.encode(traces[changed], code)
    records["samples"][grid.traces] = words

    kinds = records["kind"][grid.traces]
    dead = np.isin(kinds, _DEAD)
    others = np.unique(kinds[~dead])
    records["kind"][grid.traces[dead]] = (others[0] if len(others) == 1 else 0) or _LIVE
    with writing(path) as stream:
        stream.write(content)
    if empty := math.prod(grid.shape) - len(traces):
        return f"no trace is added at the {counted(empty, 'place')} without one; .npy holds them"
    return None
