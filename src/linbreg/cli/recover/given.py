"""Read the input of ``linbreg recover``: its values, its gaps and its signals."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.cli.recover import dropouts, signals
from linbreg.cli.recover.gaps import missing_in_words, with_gaps
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.missing import advising_missing
from linbreg.cli.shared.notes import Notes
from linbreg.estimate.tables.suspects import warn_of_sentinels
from linbreg.files.bart import COILS, Listing
from linbreg.files.formats import JPEG_SUFFIXES
from linbreg.files.refusals import require_dense
from linbreg.files.seismic import Survey
from linbreg.files.stored import Header, Picture, Stored
from linbreg.files.tables.cells import without
from linbreg.files.tables.table import Table
from linbreg.files.wav import Sound
from linbreg.files.words import shape_in_words
from linbreg.linalg.arrays import Unknown

_MASK_HINT = ". If the mask is white or 1 where the damage is, add --invert-mask"
_JPEG_HINT = "JPEG smears damage into the pixels beside it. If a trace remains, add --grow 1"
_COPIES_IN_BLOCKS = 8  # of the data, when `reconstruct` takes them a block at a time
# What `reconstruct` needs from Fourier samples: for each of them, and at least for each pixel.
_BYTES_A_SAMPLE, _BYTES_A_PIXEL = 400, 1400


@dataclass(frozen=True)
class Given:
    data: np.ndarray  # in the shape of the file, with NaN for each gap
    signal: np.ndarray  # the same, as it is solved
    parts: signals.Signals
    fourier: bool
    channel_axis: int | None  # of `data`
    header: Header | None  # for the answer
    table: Table | None

    @property
    def coils(self) -> bool:
        return self.fourier and self.parts.several

    def on_grid(self, saved: Unknown) -> Unknown:
        """A solve of every column of the table, row by row, as a start for its signals alone."""
        whole = saved.shape in (self.data.shape, self.data.squeeze().shape)
        if not (self.table and whole) or saved.shape == self.signal.shape:
            return saved  # If it does not fit, the solver says why.
        return np.nan_to_num(self.parts.split(saved.reshape(self.data.shape)))


def read(request: Request, notes: Notes) -> Given:
    stored = notes.read(request.source, request.hints, columns=request.columns)
    fourier = _is_fourier(request, stored, notes)
    itemsize = 16 if fourier or stored.values.dtype.kind == "c" else 8
    copies = signals.COPIES if fourier or request.stated else _COPIES_IN_BLOCKS
    stored = replace(stored, channel_axis=_channel_axis(request.channel_axis, stored))
    size, axis = copies * itemsize, stored.channel_axis
    if fourier and not request.stated:
        coils = 1 if axis is None else stored.values.shape[axis]
        size = max(_BYTES_A_SAMPLE, _BYTES_A_PIXEL // max(coils, 1))
    require_dense(stored.values.shape, size, "recovering an array")
    if isinstance(stored.header, Sound) and not fourier:
        stored = dropouts.marked(stored, stored.header.coding.rate, request.dropouts)
    if isinstance(stored.header, Survey):
        for doubt in stored.header.doubts:
            notes.add(f"linbreg: warning: {doubt}")
    mask_hints = replace(request.hints, missing=())
    flags = None if request.mask is None else notes.read(request.mask, mask_hints)
    data, picture = with_gaps(stored, flags, fourier, request.invert_mask, request.grow)
    data = without(data, request.hints.missing)
    if (infinite := np.isinf(data)).any():
        place = stored.first_place(infinite)
        raise ValueError(f"{request.source}: {place} is infinite; NaN marks a gap")
    if fourier and picture and picture.colour:
        raise ValueError("--measured fourier needs Fourier samples, not a colour image")

    table = None if fourier or axis == 0 else stored.table
    if table:
        chosen = request.columns is not None or axis is not None
        parts = signals.of_table(table, data, request.time, chosen, notes)
    elif axis is not None or request.family == "bart":
        parts = signals.of_channels(data.shape, axis)
    else:
        parts = signals.of_array(data.shape, picture)
    # From Fourier samples, the answer is not on the scale of the file's sample type.
    header = None if fourier and request.family != "bart" else picture or stored.header
    given = Given(data, parts.split(data), parts, fourier, axis, header, table)
    _describe_gaps(given, request, notes)
    # The extremes of a recording are clipped samples, not codes.
    if data.dtype.kind == "f" and not (fourier or isinstance(header, Sound)):
        _warn_of_codes(given, notes)
    return given


def _is_fourier(request: Request, stored: Stored, notes: Notes) -> bool:
    """A BART file whose only gaps are zeros can be nothing but k-space."""
    if request.measured or request.family != "bart" or request.mask is not None:
        return request.measured == "fourier"
    values = np.asarray(stored.values)
    if values.all() or np.isnan(values).any():
        return False
    notes.add("Taking it as k-space that is zero where not sampled, as with --measured fourier")
    return True


def _channel_axis(asked: int | None, stored: Stored) -> int | None:
    if asked is None or (asked == COILS and isinstance(stored.header, Listing)):
        return stored.channel_axis
    shape, picture = stored.values.shape, stored.picture
    if not -len(shape) <= asked < len(shape) or len(shape) == 1:
        raise ValueError(
            f"--channel-axis {asked} cannot mark channels among {shape_in_words(shape)} values; "
            "the axes count from 0"
        )
    asked %= len(shape)
    if not (picture and (picture.colour or picture.axes)):
        return asked
    if asked != (len(shape) - 1 if picture.colour else picture.axes.find("C")):
        raise ValueError("the image itself says where its channels are; drop --channel-axis")
    return None


def _warn_of_codes(given: Given, notes: Notes) -> None:
    signal, names = given.signal, given.parts.names
    known = ~np.isnan(signal)
    channels = np.arange(signal.shape[-1] if given.parts.several else 1, dtype=np.int32)
    with advising_missing(notes.add, named=bool(names)):
        of_each = np.broadcast_to(channels, signal.shape)[known]
        warn_of_sentinels(signal[known], of_each, np.array(names) if names else None)


def _describe_gaps(given: Given, request: Request, notes: Notes) -> None:
    header, gaps = given.header, np.isnan(given.signal)
    if isinstance(header, Picture) and header.colour:
        gaps = gaps.any(axis=-1)
    what = "pixels" if isinstance(header, Picture) else "values"
    hinted = request.mask is not None and not (request.invert_mask or given.fourier)
    flag = "--gap" if isinstance(header, Sound) else "--mask"
    notes.add(missing_in_words(gaps, what, _MASK_HINT * hinted, flag))
    if gaps.any() and not request.grow and request.path.suffix.lower() in JPEG_SUFFIXES:
        notes.add(_JPEG_HINT)
    if isinstance(header, Sound) and (silence := dropouts.silence(given.data, header.coding.rate)):
        notes.add(silence)
