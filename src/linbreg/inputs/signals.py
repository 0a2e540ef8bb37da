"""Read a signal with gaps, and its mask."""

from numbers import Integral

import numpy as np

from linbreg.checks import Data, numeric, require_finite, require_in_range
from linbreg.linalg.arrays import Array


def read_flags(mask: Data) -> Array:
    if isinstance(mask, np.ndarray) and mask.dtype == bool and not np.ma.isMA(mask):
        return mask
    flags = numeric(mask, "mask")
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError("mask must hold only True and False, or 1 and 0")
    return flags != 0


def fitted_mask(data: Data, mask: Data, channel_axis: int | None) -> Data:
    """The mask, so that it broadcasts to the data. Only the shapes are read, and checked."""
    channels = channel_axis is not None
    if channels and not (
        isinstance(channel_axis, Integral) and -data.ndim <= channel_axis < data.ndim
    ):
        raise ValueError(f"channel_axis={channel_axis!r} is no axis of data of shape {data.shape}")
    if not 1 <= data.ndim - channels <= 3 or data.size == 0:
        raise ValueError(f"data must be a 1-D to 3-D array that is not empty, not {data.shape}")
    if mask is None:
        return None
    shape = mask.shape
    if channel_axis is not None and mask.ndim == data.ndim - 1:
        mask = mask[(slice(None),) * (channel_axis % data.ndim) + (None,)]
    sides = zip(mask.shape[::-1], data.shape[::-1], strict=False)
    if mask.ndim > data.ndim or any(own not in (1, length) for own, length in sides):
        raise ValueError(f"mask has shape {shape}, but data has {data.shape}")
    return mask


def read_known(
    data: Array, mask: Data, zero_is_missing: bool, channel_axis: int | None = None
) -> Array:
    flags = fitted_mask(data, None if mask is None else read_flags(mask), channel_axis)
    known = ~np.isnan(data)
    if flags is not None:
        known &= flags
    elif zero_is_missing:
        known &= data != 0
    if not known.any():
        raise ValueError("data has no measured entry: all are NaN, masked or not sampled")
    if (infinite := np.isinf(data) & known).any():
        require_finite(np.where(infinite, data, 0), "data")
    parts = (data.real, data.imag) if data.dtype.kind == "c" else (data,)  # These need no copy.
    ends = [end(part, where=known, initial=0) for part in parts for end in (np.min, np.max)]
    require_in_range(np.abs(ends).max(), "data")
    return known


def read_channels(
    data: Data, mask: Data, channel_axis: int | None, zero_is_missing: bool
) -> tuple[Array, Array]:
    """The values and where they are known, each with a first axis of channels."""
    values = numeric(data, "data")
    known = read_known(values, mask, zero_is_missing, channel_axis)
    if channel_axis is None:
        return values[None], known[None]
    values, known = np.moveaxis(values, channel_axis, 0), np.moveaxis(known, channel_axis, 0)
    for channel in np.flatnonzero(~known.any(axis=tuple(range(1, known.ndim)))):
        raise ValueError(f"channel {channel} of data has no measured entry: leave it out")
    return values, known
