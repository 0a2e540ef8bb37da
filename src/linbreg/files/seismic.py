"""SEG-Y and Seismic Unix (SU) traces. Bytes are numbered from 1, as in the standard.

A file is written as the bytes that were read, with only the samples that changed replaced.
segyio is not used: as of 1.9 it misreads revision 2, long SU traces and some IBM floats.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from linbreg.files.output import writing
from linbreg.files.refusals import damaged, require_dense
from linbreg.files.stored import Header, Source, Stored, in_sample_type
from linbreg.files.words import counted, listed
from linbreg.storage.memory import require_room

# Trace identification codes.
_LIVE, _DEAD = 1, (2, 3)  # A dummy trace, too, holds a place and no data.
_SENSORS = range(11, 18)  # pressure, and the components of motion
_SEISMIC = (0, _LIVE, *_SENSORS, 25)  # The last is in depth.
_AUXILIARY = (*range(4, 11), *range(18, 25))  # time breaks, sweeps, signatures and the like
_ALIKE = {"delay": "delay", "interval": "sample interval", "weighting": "weighting factor"}

# Sizes in bytes.
_FILE_HEADER, _TEXT_RECORD, _TRACE_HEADER = 3600, 3200, 240
# Fields by their first byte and type: of the file's header, from the revision that brought them,
_LENGTH, _CODE = (3221, "u2"), (3225, "u2")
_MAJOR_REVISION, _MINOR_REVISION = (3501, "u1"), (3502, "u1")
_FIXED_LENGTH, _TEXT_RECORDS = (3503, "i2"), (3505, "i2")
_LONG_LENGTH, _BYTE_ORDER = (3269, "u4"), (3297, "u4")
_EXTENSIONS, _EXTENSIONS_OF_2_0 = (3507, "u2"), (3507, "u4")
_TRACES, _FIRST_TRACE, _TRAILERS = (3513, "u8"), (3521, "u8"), (3529, "i4")
# of a trace's first extension,
_OWN_LONG_LENGTH, _OWN_EXTENSIONS, _EXTENSION_NAME = (137, "u4"), (157, "u2"), slice(232, 240)
# and of its standard header.
_FIELDS = {
    "kind": (29, "i2"),
    "delay": (109, "i2"),
    "length": (115, "u2"),
    "interval": (117, "u2"),
    "weighting": (169, "i2"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
}
_ENCODINGS = ("latin-1", "cp037")  # for ASCII and EBCDIC
_FIRST_EXTENSION = ["SEG00001".encode(encoding) for encoding in _ENCODINGS]
_END_TEXT = re.compile(r"\(\(\s*SEG\s*:\s*End\s*Text\s*\)\)", re.IGNORECASE)
_UNKNOWN = -1  # as a number of records
_SWAPPED_PAIRS = (0x02010403, 0x03040102)
_TRACES_SAMPLED = 16  # to tell the byte order of SU: more is surer, and slower

_LEAST_FULL = 0.1  # the share of a grid that its traces must cover; less lets stray numbers in
_NOWHERE = -1
_LINE_NAMES = ("inline", "crossline")

# Codes of sample formats.
_IBM, _IEEE = 1, 5
# By format code, those that a double holds exactly. An IBM float is taken apart as an integer.
_TYPES = {_IBM: "u4", 2: "i4", 3: "i2", _IEEE: "f4", 6: "f8", 8: "i1", 10: "u4", 11: "u2", 16: "u1"}
# An IBM float is a sign, 7 bits for a power of 16, and a fraction, which may begin with zeros.
_BIAS, _MOST_POWER, _FRACTION_BITS = 64, 63, 24
_MOST_FRACTION = (1 << _FRACTION_BITS) - 1


@dataclass(frozen=True)
class Survey(Header):
    family = "seismic"
    su: bool
    layout: TraceLayout
    grid: TraceGrid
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
    layout = _su_layout(content) if su else _segy_layout(content)
    require_dense((layout.count, layout.length), what="its traces")
    records = layout.traces(content)
    auxiliary = _is_auxiliary(records["kind"])
    lines = np.column_stack([records["inline"], records["crossline"]]).astype(np.int64)
    traces = _decode(records["samples"], layout.code)
    dead = np.isin(records["kind"], _DEAD) | ~traces.any(axis=1)
    grid = _placed(np.flatnonzero(~auxiliary), lines[~auxiliary], dead[~auxiliary])
    require_dense((*grid.shape, layout.length), what="its grid")

    records, traces, dead = records[grid.traces], traces[grid.traces], dead[grid.traces]
    values = np.zeros((*grid.shape, layout.length), traces.dtype)
    lost = np.ones((*grid.shape, 1), bool)
    values[grid.places], lost[grid.places] = traces, dead[:, None]

    order = "big" if layout.order == ">" else "little"
    coding = "IBM floats" if layout.code == _IBM else f"{np.dtype(_TYPES[layout.code])} samples"
    how = f"SU, {order}-endian" if su else f"SEG-Y, {coding}"
    how += f", {counted(layout.count, 'trace')} with {dead.sum():,} dead"
    if auxiliary.any():
        how += f" and {auxiliary.sum():,} auxiliary (neither used nor filled)"
    if grid.axes:
        how += f", by {' and '.join(grid.axes)}"
    if empty := grid.empty:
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
    left = np.isnan(traces).all(axis=1)  # These stay missing, as dead traces.
    changed = (traces != _decode(words, code)) & ~left[:, None]
    words[changed] = _encode(traces[changed], code)
    records["samples"][grid.traces] = words

    kinds = records["kind"][grid.traces]
    dead = np.isin(kinds, _DEAD)
    others = np.unique(kinds[~dead])
    records["kind"][grid.traces[dead & ~left]] = (others[0] if len(others) == 1 else 0) or _LIVE
    records["kind"][grid.traces[left & ~dead]] = _DEAD[0]
    with writing(path) as stream:
        stream.write(content)
    if empty := grid.empty:
        return f"no trace is added at the {counted(empty, 'place')} without one; .npy holds them"
    return None


# Where the traces lie in a file, as its headers declare and its size confirms.


class _UnevenError(ValueError):
    """The traces are whole, but no array can hold them."""


@dataclass(frozen=True)
class TraceLayout:
    order: str  # of bytes, as NumPy writes it
    code: int  # of the sample format
    start: int
    end: int
    length: int  # of a trace, in samples
    extensions: int = 0  # the headers of each trace after its first

    @property
    def trace_size(self) -> int:
        width = np.dtype(_TYPES[self.code]).itemsize
        return _TRACE_HEADER * (1 + self.extensions) + self.length * width

    @property
    def count(self) -> int:
        return (self.end - self.start) // self.trace_size

    @property
    def divides(self) -> bool:
        whole = (self.end - self.start) % self.trace_size == 0
        return whole and self.count > 0 and self.length > 0

    def traces(self, content: bytes | bytearray) -> np.ndarray:
        """A view with a record for each trace: the fields of its header, and its samples."""
        first = _TRACE_HEADER * (1 + self.extensions)
        fields = {name: (self.order + kind, byte - 1) for name, (byte, kind) in _FIELDS.items()}
        fields["samples"] = f"({self.length},){self.order}{_TYPES[self.code]}", first
        return np.frombuffer(content, np.dtype(fields), self.count, self.start)  # type: ignore[call-overload]


def _field(content: bytes, order: str, field: tuple[int, str], offset: int = 0) -> int:
    start, kind = offset + field[0] - 1, np.dtype(field[1])
    part = content[start : start + kind.itemsize]
    return int.from_bytes(part, "big" if order == ">" else "little", signed=kind.kind == "i")


def _su_layout(content: bytes) -> TraceLayout:
    """SU marks no byte order. The right one gives whole traces, and the tamer samples."""
    layouts = []
    refusal = ValueError(
        "it is cut short or is not an SU file: it does not divide into traces in either byte "
        "order. SEG-Y needs the ending .sgy"
    )
    for order in "><":
        try:
            layouts.append(_confirmed(content, TraceLayout(order, _IEEE, 0, len(content), 0)))
        except _UnevenError as error:
            refusal = error
        except ValueError:
            continue
    if not layouts:
        raise refusal

    def spread(layout: TraceLayout) -> float:
        some = layout.traces(content)["samples"][:: max(1, layout.count // _TRACES_SAMPLED)]
        powers = np.frexp(some[np.isfinite(some) & (some != 0)])[1]
        return float(np.abs(powers).mean()) if powers.size else 0.0

    return min(layouts, key=spread)


def _segy_layout(content: bytes) -> TraceLayout:
    if len(content) <= _FILE_HEADER:
        raise ValueError("it is not a SEG-Y file, or is cut short before its first trace")
    code, order = min((_field(content, order, _CODE), order) for order in "><")
    if not 0 < code <= max(_TYPES):
        raise ValueError(
            "it is not a SEG-Y file, as it names no sample format; SU needs the ending .su"
        )
    if _field(content, order, _BYTE_ORDER) in _SWAPPED_PAIRS:
        raise ValueError("bytes that are swapped in pairs are not supported; save it big-endian")
    if code not in _TYPES:
        raise ValueError(f"samples of format code {code} are not supported; save them as floats")
    # Some writers swap the revision's two bytes, and some leave it 0 though they use the fields
    # of a later one. Others keep their own data there, so those fields count only if they fit.
    stated = _field(content, order, _MAJOR_REVISION) or _field(content, order, _MINOR_REVISION)
    fixed = stated in (1, 2) and _field(content, order, _FIXED_LENGTH) == 1
    if stated != 2:
        for revision in (2, 1) if stated == 1 else (2, 1, 0):
            with suppress(ValueError):
                return _confirmed(content, _declared(content, order, code, revision))
    return _confirmed(content, _declared(content, order, code, 2 if stated == 2 else 1), fixed)


def _declared(content: bytes, order: str, code: int, revision: int) -> TraceLayout:
    def field(which: tuple[int, str], since: int = 2) -> int:
        return _field(content, order, which) if revision >= since else 0

    start = field(_FIRST_TRACE) or _end_of_text(content, field(_TEXT_RECORDS, since=1))
    length, extensions = field(_LONG_LENGTH) or field(_LENGTH, since=0), field(_EXTENSIONS)
    if not field(_MINOR_REVISION):  # Revision 2.1 gave half of this field to the type of survey.
        extensions = extensions or field(_EXTENSIONS_OF_2_0)
    if not extensions and _first_extension(content, start):
        extensions = 1
    count, trailers = field(_TRACES), field(_TRAILERS)
    layout = TraceLayout(
        order, code, start, len(content) - _TEXT_RECORD * trailers, length, extensions
    )
    if trailers == _UNKNOWN:
        if not count:
            raise ValueError(
                "a trailer of unknown size is not supported unless the file counts its traces"
            )
        layout = replace(layout, end=start + count * layout.trace_size)
    if not _FILE_HEADER <= start < layout.end <= len(content):
        raise damaged("its header puts the traces outside it")
    if layout.divides and layout.count < count:
        raise damaged(f"it has {layout.count:,} of the {count:,} traces that its header counts")
    return layout


def _end_of_text(content: bytes, records: int) -> int:
    """Past the extended textual headers. If they are not counted, a stanza ends them."""
    if records != _UNKNOWN:
        return _FILE_HEADER + _TEXT_RECORD * records
    for start in range(_FILE_HEADER, len(content), _TEXT_RECORD):
        record = content[start : start + _TEXT_RECORD]
        if any(_END_TEXT.search(record.decode(encoding)) for encoding in _ENCODINGS):
            return start + _TEXT_RECORD
    raise damaged("no EndText stanza ends its extended textual headers")


def _first_extension(content: bytes, trace: int) -> bytes | None:
    """The second header of the trace at this offset, if it has the standard's name."""
    second = content[trace + _TRACE_HEADER : trace + 2 * _TRACE_HEADER]
    return second if second[_EXTENSION_NAME] in _FIRST_EXTENSION else None


def _confirmed(content: bytes, layout: TraceLayout, fixed: bool = False) -> TraceLayout:
    """A size may divide by chance, so the headers of the traces must bear the layout out.

    They may all give one wrong length, as cropping leaves them. If the file declares a `fixed`
    length, they may give any.
    """
    if layout.divides and np.ptp(layout.traces(content)["length"]) == 0:
        return layout
    own = _followed(content, layout)
    if len(own) == 1:
        return own.pop()
    if layout.divides and fixed:
        return layout
    if own:
        what = "length" if len({each.length for each in own}) > 1 else "number of headers"
        raise _UnevenError(f"traces that differ in {what} are not supported")
    if layout.divides:
        raise ValueError(
            f"its layout is unclear: its header gives each trace {layout.length:,} samples, but "
            "the headers of the traces disagree"
        )
    raise damaged("it does not divide into the traces that its headers describe")


def _followed(content: bytes, layout: TraceLayout) -> set[TraceLayout]:
    """The layouts met if each trace gives its own size; none unless they end with the file."""
    met, offset = set(), layout.start
    while offset < layout.end:
        length, extensions = _field(content, layout.order, _FIELDS["length"], offset), 0
        if second := _first_extension(content, offset):
            length = _field(second, layout.order, _OWN_LONG_LENGTH) or length
            extensions = _field(second, layout.order, _OWN_EXTENSIONS)
        own = replace(
            layout, length=length or layout.length, extensions=extensions or layout.extensions
        )
        if not own.length:
            return set()
        met.add(own)
        offset += own.trace_size
    return met if offset == layout.end else set()


# The place of each trace in a survey, by its inline and crossline numbers.


@dataclass(frozen=True)
class TraceGrid:
    shape: tuple[int, ...]  # along all axes but time
    traces: np.ndarray  # those that have a place, by their index in the file
    places: tuple[np.ndarray, ...]  # of each of them
    axes: tuple[str, ...] = ()  # none, if the traces are in the file's order
    doubts: tuple[str, ...] = ()

    @property
    def empty(self) -> int:
        """The number of places with no trace."""
        return math.prod(self.shape) - len(self.traces)


def _placed(traces: np.ndarray, lines: np.ndarray, dead: np.ndarray) -> TraceGrid:
    """`lines` has the inline and crossline of each of `traces`. They may have been left 0."""
    numbered = lines.any(axis=1) & ~(dead & (_is_blank(lines[:, 0]) | _is_blank(lines[:, 1])))
    numbers = [np.unique(each) for each in lines[numbered].T]
    axes = [k for k in (0, 1) if len(numbers[k]) > 1]
    count, distinct = int(numbered.sum()), len(np.unique(lines[numbered], axis=0))

    def in_order(*doubts: str) -> TraceGrid:
        doubts = tuple(f"{each}, so they are taken in the file's order" for each in doubts)
        return TraceGrid((len(traces),), traces, (np.arange(len(traces)),), doubts=doubts)

    # Traces that are too few to branch are a path across the survey.
    if not axes or distinct < sum(map(len, numbers)) - (len(axes) == 1):
        return in_order()
    if distinct < count:
        return in_order("some traces share their inline and crossline")
    doubts = []
    ticks = [_evenly(numbers[k], count) for k in axes]
    if not _is_full(ticks, count):
        ticks = [numbers[k] for k in axes]
        if len(axes) == 1 or not _is_full(ticks, count):
            return in_order("the line numbers of the traces fit no grid, or cover too little of it")
        doubts.append("the line numbers fit no even grid, so the lines count as evenly spaced")
    shape = tuple(map(len, ticks))
    index = [np.searchsorted(each, lines[numbered, k]) for each, k in zip(ticks, axes, strict=True)]
    cells = np.full(len(traces), _NOWHERE)
    cells[numbered] = np.ravel_multi_index(index, shape)
    if not numbered.all():
        cells = _with_unnumbered(cells, shape, _origin(ticks))
        if len(axes) == 1 and _NOWHERE in cells:  # The order tells more than the numbers do.
            skips = shape[0] > len(traces)
            return in_order("some traces have no line numbers") if skips else in_order()
        doubts += _of_unnumbered(traces, ~numbered & (cells != _origin(ticks)), cells)
    if len(axes) == 1 and cells[0] > cells[-1]:  # A line keeps its direction.
        cells = shape[0] - 1 - cells
    found = cells != _NOWHERE
    names = tuple(_LINE_NAMES[k] for k in axes)
    return TraceGrid(
        shape, traces[found], np.unravel_index(cells[found], shape), names, tuple(doubts)
    )


def _is_blank(numbers: np.ndarray) -> np.ndarray:
    """The zeros, if they lie more than a step before all other numbers."""
    others = np.unique(numbers[numbers != 0])
    step = np.diff(others).min() if len(others) > 1 else 1
    return (numbers == 0) & (len(others) > 0 and others[0] > step)


def _evenly(numbers: np.ndarray, traces: int) -> np.ndarray:
    """With the numbers that are skipped; none, if they keep to no step or skip far too many."""
    steps = np.diff(numbers)
    step = steps.min()
    if (steps % step).any() or _LEAST_FULL * steps.sum() / step > traces:
        return numbers[:0]
    return np.arange(numbers[0], numbers[-1] + 1, step)


def _is_full(ticks: list[np.ndarray], traces: int) -> bool:
    return 0 < _LEAST_FULL * np.prod([len(each) for each in ticks], dtype=float) <= traces


def _origin(ticks: list[np.ndarray]) -> int | None:
    """The cell whose numbers really are 0, if there is one."""
    if not all(0 in each for each in ticks):
        return None
    index = [np.searchsorted(each, 0) for each in ticks]
    return int(np.ravel_multi_index(index, [len(each) for each in ticks]))


def _with_unnumbered(cells: np.ndarray, shape: tuple[int, ...], origin: int | None) -> np.ndarray:
    """In a sorted file, a run of such traces fills the room between its neighbours, if it fits."""
    cells, known = cells.copy(), np.flatnonzero(cells != _NOWHERE)
    grid = np.arange(np.prod(shape)).reshape(shape)
    for signs, order in product(product((1, -1), repeat=len(shape)), ("C", "F")):
        route = grid[tuple(slice(None, None, sign) for sign in signs)].ravel(order)  # type: ignore[arg-type]
        steps = np.r_[-1, np.argsort(route)[cells[known]], grid.size]
        if (np.diff(steps) > 0).all():
            ends = np.r_[-1, known, len(cells)]
            for k in np.flatnonzero((np.diff(ends) > 1) & (np.diff(ends) == np.diff(steps))):
                cells[ends[k] + 1 : ends[k + 1]] = route[steps[k] + 1 : steps[k + 1]]
            break
    left, free = np.flatnonzero(cells == _NOWHERE), np.setdiff1d(grid, cells)
    if len(left) == 1 and origin in free:
        cells[left] = origin
    elif len(left) == len(free) == 1:
        cells[left] = free
    return cells


def _of_unnumbered(traces: np.ndarray, unnumbered: np.ndarray, cells: np.ndarray) -> list[str]:
    fates = {
        "placed by the order of the others": unnumbered & (cells != _NOWHERE),
        "neither used nor filled, for want of a place": cells == _NOWHERE,
    }
    return [
        f"a line number is 0 in {counted(int(which.sum()), 'trace')} "
        f"(number {listed(list(traces[which] + 1))}), {fate}"
        for fate, which in fates.items()
        if which.any()
    ]


# The sample formats of SEG-Y, to numbers and back.


def _decode(words: np.ndarray, code: int) -> np.ndarray:
    """IBM floats become single precision, unless one lies beyond its range."""
    words = words.astype(_TYPES[code])
    if code != _IBM:
        return words
    power = (words >> _FRACTION_BITS & 0x7F).astype(np.int16) - _BIAS
    values = np.ldexp(words & _MOST_FRACTION, 4 * power - _FRACTION_BITS, dtype=float)
    np.negative(values, out=values, where=words >> 31 == 1)
    with np.errstate(over="ignore", under="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _encode(values: np.ndarray, code: int) -> np.ndarray:
    """The nearest that the format holds."""
    if code != _IBM:
        return in_sample_type(values, _TYPES[code])
    sizes = np.abs(np.nan_to_num(values), dtype=float)
    power = np.clip((np.frexp(sizes)[1] + 3) // 4, -_BIAS, _MOST_POWER)
    fraction = np.rint(np.ldexp(sizes, _FRACTION_BITS - 4 * power)).clip(max=_MOST_FRACTION)
    words = (values < 0).astype(np.uint32) << 31 | fraction.astype(np.uint32)
    words |= (power + _BIAS).astype(np.uint32) << _FRACTION_BITS
    return np.where(fraction > 0, words, 0)
