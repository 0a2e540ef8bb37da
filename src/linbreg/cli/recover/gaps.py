"""Find a file's gaps, by NaN, by a mask, by transparency and by its own marks."""

import math
from dataclasses import replace

import numpy as np

from linbreg.files.images import full_level
from linbreg.files.seismic import Survey
from linbreg.files.stored import Picture, Stored, as_dense, as_vector
from linbreg.files.words import shape_in_words


def read_mask(mask: Stored, shape: tuple[int, ...], invert: bool, grow: int) -> np.ndarray:
    """True where measured, in `shape`. In an image that is white; any shade is a soft edge."""
    flags = as_dense(mask.values, "the mask")
    if mask.picture:
        if invert:
            flags = (flags.max() or 1) - flags
        if mask.picture.colour:
            flags = flags.min(axis=-1)
        known = (flags == flags.max()) & (flags > 0)
        if ((flags > 0) & ~known).mean() > 0.5:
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
    known = read_mask(mask, traces if size == traces else (*traces, length), invert, grow)
    known = known.reshape(*traces, -1)
    if not by_file:
        return known
    on_grid = np.zeros((*grid.shape, known.shape[-1]), bool)
    on_grid[grid.places] = known[grid.traces]
    return on_grid


def with_gaps(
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
            known = np.expand_dims(read_mask(mask, one, invert, grow), channel)
        else:
            known = read_mask(mask, shape, invert, grow)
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


def missing_in_words(gaps: np.ndarray, what: str, hint: str, flag: str) -> str:
    if gaps.all():
        raise ValueError(
            f"all the {what} are missing: empty, dead, transparent, or black in the mask{hint}"
        )
    if not gaps.any():
        return f"linbreg: warning: nothing is missing; {flag} says which part is damaged"
    share = gaps.mean()
    part = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
    return f"Missing: {gaps.sum():,} of {gaps.size:,} {what} ({part})" + hint * int(share > 0.5)
