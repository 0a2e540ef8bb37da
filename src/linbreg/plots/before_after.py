"""A signal before and after `reconstruct`, for the command line. Not a public interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from linbreg.estimate.reconstruction.result import Reconstruction

_GAP, _KNOWN, _ESTIMATE = "#ffb000", "#30506d", "#e0301e"
_MOST_CHANNELS = 6
_MOST_POINTS = 1500  # of a line whose samples can be told apart
_MOST_PIXELS = 1200  # along each side of an image
_ZOOMS = 3
_CONTEXT = 100  # samples on each side of a gap, at least


@dataclass(frozen=True)
class Look:
    """What the data are."""

    fourier: bool = False
    channels: bool = False  # whether the last axis counts them
    names: Sequence[str] = ()  # of the channels
    rate: float | None = None  # samples in a second
    traces: bool = False  # whether the last axis is time, which runs down a seismic section
    measurements: str = ""  # what to call the data, if an operator made them from the signal
    colour: bool = True  # whether three channels are red, green and blue


def before_and_after(data: np.ndarray, found: Reconstruction, look: Look, title: str) -> Figure:
    """`data` has NaN for each gap."""
    x = np.asarray(found.x)
    if not look.channels:
        data, x = data[..., None], x[..., None]
    data, x = _squeezed(data), _squeezed(x)
    shape = data.shape[:-1]
    if look.measurements:
        figure = _from_operator(data, x, look)
    elif look.fourier:
        image = np.linalg.norm(x, axis=-1) if found.image is None else np.abs(found.image)
        figure = _from_fourier(data, image.reshape(shape))
    else:
        figure = _lines(data, x, look) if len(shape) == 1 else _images(data, x, look)
    figure.suptitle(fill(title, 130), size=10)
    return figure


def _squeezed(values: np.ndarray) -> np.ndarray:
    """Without the axes of length 1, but for that of the channels."""
    return values.reshape(*([n for n in values.shape[:-1] if n > 1] or [1]), -1)


def _lines(data: np.ndarray, x: np.ndarray, look: Look) -> Figure:
    """A row for each channel. A long one has a second row, with its longest gaps from close by."""
    gappy = np.isnan(data).any(axis=0)
    shown = (np.flatnonzero(gappy) if gappy.any() else np.arange(len(gappy)))[:_MOST_CHANNELS]
    rows = 1 + (len(x) > _MOST_POINTS and bool(gappy.any()))
    figure = Figure(figsize=(11, 1.2 + 2.1 * rows * len(shown)), layout="constrained")
    grid = figure.add_gridspec(rows * len(shown), 1)
    for row, k in enumerate(shown):
        axes = figure.add_subplot(grid[rows * row])
        _draw_line(axes, data[:, k], x[:, k], slice(0, len(x)), look.rate)
        name = look.names[k] if look.names else f"channel {k}" * look.channels
        axes.set_ylabel(name + " (real part)" * np.iscomplexobj(x), parse_math=False)
        if row == 0:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        if rows > 1:
            spans = _around_gaps(np.isnan(data[:, k]))
            cells = grid[rows * row + 1].subgridspec(1, len(spans))
            for j, span in enumerate(spans):
                _draw_line(figure.add_subplot(cells[j]), data[:, k], x[:, k], span, look.rate)
    return figure


def _around_gaps(missing: np.ndarray) -> list[slice]:
    runs = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    longest = runs[np.sort(np.argsort(runs[:, 0] - runs[:, 1], kind="stable")[:_ZOOMS])]
    sides = np.maximum(longest[:, 1] - longest[:, 0], _CONTEXT)
    return [
        slice(max(start - side, 0), min(end + side, len(missing)))
        for (start, end), side in zip(longest, sides, strict=True)
    ]


def _draw_line(
    axes: Axes, data: np.ndarray, x: np.ndarray, span: slice, rate: float | None
) -> None:
    missing, x = np.isnan(data[span]), x[span].real
    known, places = np.where(missing, np.nan, data[span].real), np.arange(span.start, span.stop)
    if len(x) > 4 * _MOST_POINTS:  # Each stretch is drawn from its least value to its greatest.
        starts = np.linspace(0, len(x), _MOST_POINTS, endpoint=False).astype(int)
        for values, colour, label in [
            (known, _KNOWN, "known"),
            (np.where(missing, x, np.nan), _ESTIMATE, "estimated"),
        ]:
            ends = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            axes.vlines(places[starts] / (rate or 1), *ends, colour, linewidth=1, label=label)
    else:
        times, dot = places / (rate or 1), "." if len(x) <= _MOST_POINTS else ""
        axes.plot(times, x, color=_ESTIMATE, linewidth=0.9, label="estimated")
        axes.plot(times, known, color=_KNOWN, linewidth=1.1, marker=dot, ms=2.5, label="known")
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel("seconds" if rate else "sample")


def _images(data: np.ndarray, x: np.ndarray, look: Look) -> Figure:
    """A volume is shown by the slice with the most to see, and channels by colour or the first."""
    where = ""
    if x.ndim == 4:
        axis = 0 if look.traces else int(np.argmin(x.shape[:3]))
        missing = np.moveaxis(np.isnan(data), axis, 0).mean(axis=(1, 2, 3))
        k = int(np.argmax(missing * (1 - missing))) if missing.any() else len(missing) // 2
        k = k if 0 < missing[k] < 1 or not missing.any() else int(missing.argmax())
        data, x, where = data.take(k, axis), x.take(k, axis), f", slice {k} of axis {axis}"
    if look.traces:
        data, x = data.swapaxes(0, 1), x.swapaxes(0, 1)
    if np.iscomplexobj(x):
        data, x, where = np.abs(data), np.abs(x), f"{where}, modulus"
    if x.shape[2] != 3:
        data, x, where = data[..., 0], x[..., 0], where + ", channel 0" * (x.shape[2] > 1)
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    limits = _limits(x)
    for axes, values, title in zip(
        figure.subplots(1, 2), (data, x), ("Before (gaps in amber)", "After"), strict=True
    ):
        _draw_image(axes, values, limits, title + where, stretch=look.traces)
        if look.traces:
            axes.set(xlabel="trace", ylabel="sample")
    return figure


def _from_fourier(data: np.ndarray, image: np.ndarray) -> Figure:
    """What was sampled, the image with zeros for the rest, and the answer."""
    over = tuple(range(data.ndim - 1))
    coils = fft.ifftn(fft.ifftshift(np.nan_to_num(data), over), axes=over, norm="ortho")
    before = np.linalg.norm(fft.fftshift(coils, over), axis=-1)
    sizes = np.linalg.norm(data, axis=-1)
    panels = {
        "Fourier samples, log scale": np.log10(sizes + (1e-6 * np.nanmax(sizes) or 1.0)),
        "Before (zero filled)": before,
        "After": image,
    }
    figure = Figure(figsize=(13, 4.6), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        limits = _limits(image if values is before else values)
        if values.ndim == 3:
            axis = int(np.argmin(values.shape))
            values, title = values.take(values.shape[axis] // 2, axis), f"{title}, middle slice"
        if values.ndim == 2:
            _draw_image(axes, values, limits, title)
        else:
            axes.plot(values, color=_KNOWN, linewidth=0.9, marker=".", ms=2.5)
            axes.set_title(title)
    return figure


def _from_operator(data: np.ndarray, x: np.ndarray, look: Look) -> Figure:
    """The measurements and the answer, on one scale if they are alike, as after a blur."""
    alike = data.shape == x.shape
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    panels = figure.subplots(2, 1) if x.ndim == 2 else figure.subplots(1, 2)
    for axes, values, title in zip(panels, (data, x), (look.measurements, "After"), strict=True):
        if np.iscomplexobj(values):
            values, title = np.abs(values), f"{title}, modulus"
        if values.ndim == 4:
            axis = int(np.argmin(values.shape[:3]))
            values, title = values.take(values.shape[axis] // 2, axis), f"{title}, middle slice"
        if values.ndim == 2:
            axes.plot(values[:, :_MOST_CHANNELS], linewidth=0.9)
            axes.set(title=title, xlabel="sample")
            continue
        if not (values.shape[2] == 3 and look.colour):
            count = values.shape[2]
            values = values[..., count // 2]
            title += f", number {count // 2 + 1} of {count}" * (count > 1)
        limits = _limits(x if alike and not np.iscomplexobj(x) else values)
        _draw_image(axes, values.swapaxes(0, 1) if look.traces else values, limits, title)
    return figure


def _limits(values: np.ndarray) -> tuple[float, float]:
    """Black and white. A few extremes would dim the rest."""
    low, high = np.nanpercentile(values, (0.5, 99.5))
    if low == high:
        low, high = np.nanmin(values), np.nanmax(values)
    return low, high if high > low else low + 1


def _draw_image(
    axes: Axes, values: np.ndarray, limits: tuple[float, float], title: str, stretch: bool = False
) -> None:
    (m, n), (low, high) = values.shape[:2], limits
    values = values[:: -(-m // _MOST_PIXELS), :: -(-n // _MOST_PIXELS)]
    shades = np.clip((values - low) / (high - low), 0, 1)
    greys = colormaps["gray"].with_extremes(bad=_GAP)
    if shades.ndim == 3:
        shades = np.where(np.isnan(shades).any(axis=2, keepdims=True), greys.get_bad()[:3], shades)
    stretch = stretch or max(m, n) > 3 * min(m, n)
    axes.imshow(
        shades,
        greys,
        vmin=0,
        vmax=1,
        aspect="auto" if stretch else "equal",
        interpolation="nearest",
        extent=(-0.5, n - 0.5, m - 0.5, -0.5),
    )
    axes.set_title(title)
