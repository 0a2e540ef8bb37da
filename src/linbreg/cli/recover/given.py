"""What ``linbreg recover`` is given: a file's values, gaps and signals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from linbreg.cli.recover import clipping, operators, signals
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.equations import read_system
from linbreg.cli.shared.report import Notes, advising_missing
from linbreg.estimate.tables.suspects import warn_of_sentinels
from linbreg.files.bart import COILS, Listing
from linbreg.files.formats import JPEG_SUFFIXES
from linbreg.files.images import full_level
from linbreg.files.refusals import require_dense
from linbreg.files.seismic import Survey
from linbreg.files.stored import Header, Picture, Stored, as_dense, as_vector
from linbreg.files.tables.cells import without
from linbreg.files.tables.table import Table
from linbreg.files.wav import Sound
from linbreg.files.words import counted, shape_in_words
from linbreg.linalg.arrays import Unknown

_MASK_HINT = ". If the mask is white or 1 where the damage is, add --invert-mask"
_JPEG_HINT = "JPEG smears damage into the pixels beside it. If a trace remains, add --grow 1"
_COPIES_IN_BLOCKS = 8  # of the data, when `reconstruct` takes them a block at a time
# What `reconstruct` needs from Fourier samples: for each of them, and at least for each pixel.
_BYTES_A_SAMPLE, _BYTES_A_PIXEL = 400, 1400
_MOSTLY = 0.5  # the share of grey or of gaps above which a mask is probably a mistake
_SHORTEST_SILENCE = 16  # samples. Quiet sound is zero for a few in a row.
_MOST_LISTED = 20  # runs of silence: a complete command against a note that can be read


@dataclass(frozen=True)
class Given:
    data: np.ndarray  # in the shape of the file, with NaN for each gap
    signal: np.ndarray  # the same, as it is solved
    parts: signals.Signals
    fourier: bool
    channel_axis: int | None  # of `data`
    header: Header | None  # for the answer
    table: Table | None
    full_scale: clipping.Levels | None = None  # of the file's type of sample
    levels: clipping.Levels = clipping.NO_LEVELS  # of --clipped
    operator: operators.Operator | None = None
    clipping_note: str = ""  # if it looks clipped, and --clipped does not say so

    @property
    def new_shape(self) -> tuple[int, ...] | None:
        """That of the answer, with its channels last, if it is unlike the data."""
        if self.operator is None or self.operator.shape is None:
            return None
        return self.operator.shape + self.signal.shape[-1:] * self.parts.several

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
    if request.matrix is not None:
        given = _read_equations(request.matrix, request, notes)
    else:
        given = _read_samples(request, notes)
    shape = given.signal.shape[: -1 if given.parts.several else None]
    if request.psf is not None:
        given = replace(given, operator=operators.blur(request.psf, request.hints, shape, notes))
    elif request.angles is not None:
        scanner = operators.projections(request.angles, request.hints, shape, notes)
        given = replace(given, operator=scanner)
    if request.clipped is not None:
        notes.add(clipping.clipped_in_words(given.signal, given.levels))
    return given


def _read_equations(matrix: str, request: Request, notes: Notes) -> Given:
    """As ``linbreg solve`` reads them. Each column of b is a channel."""
    A, b, _, reading = read_system(matrix, request.source, request.hints)
    notes.held += reading.held
    b = b.astype(np.result_type(b, np.float32))
    parts = signals.Signals(np.asarray, np.asarray, several=b.ndim == 2)
    operator = operators.product(A, request.shape)
    return Given(b, b, parts, False, None, None, None, operator=operator)


def _read_samples(request: Request, notes: Notes) -> Given:
    stored = notes.read(request.source, request.hints, columns=request.columns)
    fourier = _is_fourier(request, stored, notes)
    itemsize = 16 if fourier or stored.values.dtype.kind == "c" else 8
    at_once = fourier or request.stated or request.has_operator
    copies = signals.COPIES if at_once else _COPIES_IN_BLOCKS
    stored = replace(stored, channel_axis=_channel_axis(request.channel_axis, stored))
    size, axis = copies * itemsize, stored.channel_axis
    if fourier and not request.stated:
        coils = 1 if axis is None else stored.values.shape[axis]
        size = max(_BYTES_A_SAMPLE, _BYTES_A_PIXEL // max(coils, 1))
    require_dense(stored.values.shape, size, "recovering an array")
    if isinstance(stored.header, Sound) and not fourier:
        stored = _with_dropouts(stored, stored.header.coding.rate, request.dropouts)
    if isinstance(stored.header, Survey):
        for doubt in stored.header.doubts:
            notes.add(f"linbreg: warning: {doubt}")
    mask_hints = replace(request.hints, missing=())
    flags = None if request.mask is None else notes.read(request.mask, mask_hints)
    data, picture = _with_gaps(stored, flags, fourier, request.invert_mask, request.grow)
    data = without(data, request.hints.missing)
    if request.has_operator and request.family == "bart" and not data.imag.any():
        data = data.real  # BART stores real values as complex ones.
    if (infinite := np.isinf(data)).any():
        place = stored.first_place(infinite)
        raise ValueError(f"{request.source}: {place} is infinite; NaN marks a gap")
    if fourier and picture and picture.colour:
        raise ValueError("--measured fourier needs Fourier samples, not a colour image")

    sinogram = request.angles is not None
    table = None if fourier or sinogram or axis == 0 else stored.table
    if sinogram and data.ndim == 3 and axis is None:  # The slices of a stack are its pages.
        parts = signals.of_channels(data.shape, 0 if picture and not picture.colour else 2)
    elif sinogram and axis is None and request.family != "bart":
        parts = signals.Signals(np.asarray, np.asarray)
    elif table:
        chosen = request.columns is not None or axis is not None
        parts = signals.of_table(table, data, request.time, chosen, notes)
    elif axis is not None or request.family == "bart":
        parts = signals.of_channels(data.shape, axis)
    else:
        parts = signals.of_array(data.shape, picture)
    # From Fourier samples, the answer is not on the scale of the file's sample type.
    header = None if fourier and request.family != "bart" else picture or stored.header
    full = clipping.full_scale(stored.header, stored.values.dtype)
    levels = clipping.read_levels(request.clipped, full)
    given = Given(data, parts.split(data), parts, fourier, axis, header, table, full, levels)
    if isinstance(header, Sound) and request.clipped is None and not np.isnan(data).all():
        given = replace(given, clipping_note=clipping.signs_of_clipping(data, full))
    _describe_gaps(given, request, notes)
    # The extremes of a recording are clipped samples, not codes.
    if data.dtype.kind == "f" and not (fourier or isinstance(header, Sound) or request.clipped):
        _warn_of_codes(given, notes)
    return given


def _is_fourier(request: Request, stored: Stored, notes: Notes) -> bool:
    """A BART file whose only gaps are zeros can be nothing but k-space."""
    described = request.measured or request.has_operator or request.mask is not None
    if described or request.family != "bart":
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
    clips = given.clipping_note
    other_work = clips or request.clipped or request.has_operator or request.sigma == "auto"
    if gaps.any() or not other_work:
        notes.add(_missing_in_words(gaps, what, _MASK_HINT * hinted, flag))
    if clips:
        notes.add(clips)
    if gaps.any() and not request.grow and request.path.suffix.lower() in JPEG_SUFFIXES:
        notes.add(_JPEG_HINT)
    if isinstance(header, Sound) and (silence := _silence_in_words(given.data, header.coding.rate)):
        notes.add(silence)


def _read_mask(mask: Stored, shape: tuple[int, ...], invert: bool, grow: int) -> np.ndarray:
    """True where measured, in `shape`. In an image that is white; any shade is a soft edge."""
    flags = as_dense(mask.values, "the mask")
    if mask.picture:
        if invert:
            flags = (flags.max() or 1) - flags
        if mask.picture.colour:
            flags = flags.min(axis=-1)
        known = (flags == flags.max()) & (flags > 0)
        if ((flags > 0) & ~known).mean() > _MOSTLY:
            raise ValueError("the mask is mostly grey; it must be white where known, else black")
        if (alpha := mask.picture.alpha) is not None:
            known = known | (alpha == 0) if invert else known & (alpha == alpha.max())
    elif np.isin(flags, (0, 1)).all() or np.isin(flags, (0, 255)).all():
        known = (flags != 0) != invert
    else:
        raise ValueError("the mask must hold only 1 where measured and 0 where not")
    if grow:
        from scipy.ndimage import minimum_filter

        known = minimum_filter(known, 2 * min(grow, max(known.shape)) + 1)
    if known.size == math.prod(shape) == max(shape, default=1) and as_vector(known).ndim == 1:
        known = known.reshape(shape)  # A row masks a column.
    try:
        return np.broadcast_to(known, shape)
    except ValueError:
        sizes = shape_in_words(known.shape), shape_in_words(shape)
        raise ValueError("the mask is {}, but the data are {}".format(*sizes)) from None


def _read_trace_mask(mask: Stored, survey: Survey, invert: bool, grow: int) -> np.ndarray:
    """It follows the grid or the file's traces, and a flag for a trace serves all its samples."""
    grid, count, length = survey.grid, survey.layout.count, survey.layout.length
    size = mask.values.shape
    by_file = size in ((count,), (count, 1), (count, length))
    traces = (count,) if by_file else grid.shape
    known = _read_mask(mask, traces if size == traces else (*traces, length), invert, grow)
    known = known.reshape(*traces, -1)
    if not by_file:
        return known
    on_grid = np.zeros((*grid.shape, known.shape[-1]), bool)
    on_grid[grid.places] = known[grid.traces]
    return on_grid


def _with_gaps(
    data: Stored, mask: Stored | None, zero_is_missing: bool, invert: bool, grow: int
) -> tuple[np.ndarray, Picture | None]:
    """The values with NaN for each gap, and the picture as it will be once they are filled."""
    values, picture = as_dense(data.values, "the data"), data.picture
    colour = bool(picture and picture.colour)
    shape = values.shape[:-1] if colour else values.shape
    known: np.ndarray = np.ones(shape, bool)
    if mask is not None and isinstance(data.header, Survey):
        known = _read_trace_mask(mask, data.header, invert, grow)
    elif mask is not None:
        channel = picture.axes.find("C") if picture and "C" in picture.axes else data.channel_axis
        if channel is not None and mask.values.ndim < len(shape):  # One serves every channel.
            one = shape[:channel] + shape[channel + 1 :]
            known = np.expand_dims(_read_mask(mask, one, invert, grow), channel)
        else:
            known = _read_mask(mask, shape, invert, grow)
    elif not isinstance(data.values, np.ndarray):
        known[...] = False
        known[data.values.tocoo().coords] = True
    if picture and picture.alpha is not None:
        visible = picture.alpha > 0
        # With a mask, what is transparent outside it is a background and stays so.
        filled = ~visible if mask is None else ~known
        picture = replace(picture, alpha=np.where(filled, full_level(picture.dtype), picture.alpha))
        known = known & visible
    known = known[..., None] if colour else known
    if data.lost is not None:
        known = known & ~data.lost
    if zero_is_missing and mask is None:
        known = known & (values != 0)
    return np.where(known, values, np.nan), picture


def _missing_in_words(gaps: np.ndarray, what: str, hint: str, flag: str) -> str:
    if gaps.all():
        raise ValueError(
            f"all the {what} are missing: empty, dead, transparent, or black in the mask{hint}"
        )
    if not gaps.any():
        return f"linbreg: warning: nothing is missing; {flag} says which part is damaged"
    share = gaps.mean()
    part = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    return f"Missing: {gaps.sum():,} of {gaps.size:,} {what} ({part})" + hint * int(share > _MOSTLY)


def _with_dropouts(stored: Stored, rate: int, texts: list[str]) -> Stored:
    """Each text is ``START END`` in seconds. The gap stops short of the sample at END."""
    frames = stored.values.shape[0]
    lost = np.zeros(frames, bool)
    for text in texts:
        try:
            start, end = map(float, text.split())
        except ValueError:
            raise ValueError(f"--gap takes START and END in seconds, not {text!r}") from None
        if not 0 <= start < end:
            raise ValueError(f"--gap {text}: START must be 0 or more, and END later than START")
        first, last = (round(min(seconds * rate, frames)) for seconds in (start, end))
        if first == frames:
            raise ValueError(f"--gap {text}: the audio ends at {frames / rate:.6g} seconds")
        if first == last:
            raise ValueError(f"--gap {text} holds no sample; they are {1 / rate:.3g} s apart")
        lost[first:last] = True
    return replace(stored, lost=lost if stored.values.ndim == 1 else lost[:, None])


def _silence_in_words(data: np.ndarray, rate: int) -> str:
    """A note on the runs that are zero in all channels, if any has sound before and after it."""
    silent = (data.reshape(len(data), -1) == 0).all(axis=1)
    runs = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
    starts, ends = runs.T
    runs = runs[(ends - starts >= _SHORTEST_SILENCE) & (starts > 0) & (ends < len(data))]
    if not len(runs):
        return ""
    digits = math.ceil(math.log10(rate)) + 1  # enough to name one sample
    flags = " ".join(
        f"--gap {start:.{digits}f} {end:.{digits}f}" for start, end in runs[:_MOST_LISTED] / rate
    )
    which = f"the first {_MOST_LISTED}" if len(runs) > _MOST_LISTED else "dropouts"
    return f"Found {counted(len(runs), 'run')} of digital silence. To mend {which}, add {flags}"
