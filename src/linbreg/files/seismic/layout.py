"""Where the traces lie in a SEG-Y or SU file, as its headers declare and its size confirms.

Bytes are numbered from 1, as in the standard.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from linbreg.files.refusals import damaged
from linbreg.files.seismic.samples import IEEE, TYPES

_FILE_HEADER, _TEXT_RECORD, _TRACE_HEADER = 3600, 3200, 240
# Fields by their first byte and type: of the file's header, from the revision that brought them,
_LENGTH, _CODE = (3221, "u2"), (3225, "u2")
_MAJOR_REVISION, _MINOR_REVISION = (3501, "u1"), (3502, "u1")
_FIXED_LENGTH, _TEXT_RECORDS = (3503, "i2"), (3505, "i2")
_LONG_LENGTH, _BYTE_ORDER = (3269, "u4"), (3297, "u4")
_EXTENSIONS, _EXTENSIONS_OF_2_0 = (3507, "u2"), (3507, "u4")
_TRACES, _FIRST_TRACE, _TRAILERS = (3513, "u8"), (3521, "u8"), (3529, "i4")
# of a trace's first extension,
_OWN_LONG_LENGTH, _OWN_EXTENSIONS, _NAME = (137, "u4"), (157, "u2"), slice(232, 240)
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
_TRACES_SAMPLED = 16  # to tell the byte order of SU


class _UnevenError(ValueError):
    """The traces are whole, but no array can hold them."""


@dataclass(frozen=True)
class Layout:
    order: str  # of bytes, as NumPy writes it
    code: int  # of the sample format
    start: int
    end: int
    length: int  # of a trace, in samples
    extensions: int = 0  # the headers of each trace after its first

    @property
    def trace_size(self) -> int:
        width = np.dtype(TYPES[self.code]).itemsize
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
        fields["samples"] = f"({self.length},){self.order}{TYPES[self.code]}", first
        return np.frombuffer(content, np.dtype(fields), self.count, self.start)  # type: ignore[call-overload]


def _field(content: bytes, order: str, field: tuple[int, str], offset: int = 0) -> int:
    start, kind = offset + field[0] - 1, np.dtype(field[1])
    part = content[start : start + kind.itemsize]
    return int.from_bytes(part, "big" if order == ">" else "little", signed=kind.kind == "i")


def of_su(content: bytes) -> Layout:
    """SU marks no byte order. The right one gives whole traces, and the tamer samples."""
    layouts, refusal = (
        [],
        ValueError(
            "it is cut short or is not an SU file: it does not divide into traces in either byte "
            "order. SEG-Y needs the ending .sgy"
        ),
    )
    for order in "><":
        try:
            layouts.append(_confirmed(content, Layout(order, IEEE, 0, len(content), 0)))
        except _UnevenError as error:
            refusal = error
        except ValueError:
            continue
    if not layouts:
        raise refusal

    def spread(layout: Layout) -> float:
        some = layout.traces(content)["samples"][:: max(1, layout.count // _TRACES_SAMPLED)]
        powers = np.frexp(some[np.isfinite(some) & (some != 0)])[1]
        return float(np.abs(powers).mean()) if powers.size else 0.0

    return min(layouts, key=spread)


def of_segy(content: bytes) -> Layout:
    if len(content) <= _FILE_HEADER:
        raise ValueError("it is not a SEG-Y file, or is cut short before its first trace")
    code, order = min((_field(content, order, _CODE), order) for order in "><")
    if not 0 < code <= max(TYPES):
        raise ValueError(
            "it is not a SEG-Y file, as it names no sample format; SU needs the ending .su"
        )
    if _field(content, order, _BYTE_ORDER) in _SWAPPED_PAIRS:
        raise ValueError("bytes that are swapped in pairs are not supported; save it big-endian")
    if code not in TYPES:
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


def _declared(content: bytes, order: str, code: int, revision: int) -> Layout:
    def field(which: tuple[int, str], since: int = 2) -> int:
        return _field(content, order, which) if revision >= since else 0

    start = field(_FIRST_TRACE) or _end_of_text(content, field(_TEXT_RECORDS, since=1))
    length, extensions = field(_LONG_LENGTH) or field(_LENGTH, since=0), field(_EXTENSIONS)
    if not field(_MINOR_REVISION):  # Revision 2.1 gave half of this field to the type of survey.
        extensions = extensions or field(_EXTENSIONS_OF_2_0)
    if not extensions and _first_extension(content, start):
        extensions = 1
    count, trailers = field(_TRACES), field(_TRAILERS)
    layout = Layout(order, code, start, len(content) - _TEXT_RECORD * trailers, length, extensions)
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
    return second if second[_NAME] in _FIRST_EXTENSION else None


def _confirmed(content: bytes, layout: Layout, fixed: bool = False) -> Layout:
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


def _followed(content: bytes, layout: Layout) -> set[Layout]:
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
