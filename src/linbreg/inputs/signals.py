"""Read a signal with gaps, and its mask."""

from numbers import Integral

import numpy as np

from linbreg.checks import Data, numeric, require_finite, require_in_range
from linbreg.linalg.arrays import Array


def read_known(data: Array, mask: Data, zero_is_missing: bool, channels: bool = False) -> Array:
    if not 1 <= data.ndim - channels <= 3 or data.size == 0:
        raise ValueError(f"data must be a 1-D to 3-D array that is not empty, not {data.shape}")
    known = ~np.isnan(data)
    if mask is not None:
        flags = (
            mask
            if isinstance(mask, np.ndarray) and mask.dtype == bool and not np.ma.isMA(mask)
            else numeric(mask, "mask")
        )
        if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
            raise ValueError("mask must hold only True and False, or 1 and 0")
        try:
            known &= flags != 0
        except ValueError:
            raise ValueError(f"mask has shape {flags.shape}, but data has {data.shape}") from None
    elif zero_is_missing:
        known &= data != 0
    if not known.any():
        raise ValueError("data has no measured entry: all are NaN, masked or not sampled")
    if (infinite := np.isinf(data) & known).any():
        require_finite(np.where(infinite, data, 0), "data")
    require_in_range(np.abs(data).max(where=known, initial=0), "data")
    return known


def read_channels(
    data: Data, mask: Data, channel_axis: int | None, zero_is_missing: bool
) -> tuple[Array, Array]:
    """The values and where they are known, each with a first axis of channels."""
    values = numeric(data, "data")
    if channel_axis is None:
        return values[None], read_known(values, mask, zero_is_missing)[None]
    if not (isinstance(channel_axis, Integral) and -values.ndim <= channel_axis < values.ndim):
        raise ValueError(
            f"channel_axis={channel_axis!r} is no axis of data of shape {values.shape}"
        )
    if mask is not None and np.ndim(mask) == values.ndim - 1:
        mask = np.expand_dims(mask, channel_axis)
    known = read_known(values, mask, zero_is_missing, channels=True)
    values, known = np.moveaxis(values, channel_axis, 0), np.moveaxis(known, channel_axis, 0)
    for channel in np.flatnonzero(~known.any(axis=tuple(range(1, known.ndim)))):
        raise ValueError(f"channel {channel} of data has no measured entry: leave it out")
    return values, known
