"""What time order adds: which columns resemble their last value, and their season."""

import numpy as np
import scipy.fft

from linbreg.estimate.tables.fit.cells import Cells
from linbreg.linalg.arrays import Array

_LASTING = 0.3  # the correlation with the row before, from which that row is worth having
_HARMONICS = 3
_PEAK = 20.0  # times the power of nearby frequencies, for a season


def find_rhythm(cells: Cells, numbers: Array) -> tuple[Array, float]:
    """The columns that resemble their last value, and the length of their season, or 0."""
    lasting, power = [], np.zeros(1)
    for j in numbers:
        series = cells.series(j)
        if np.count_nonzero(~np.isnan(np.diff(series))) < 3 or not np.nanstd(series) > 0:
            continue
        series = (series - np.nanmean(series)) / np.nanstd(series)
        if abs(1 - np.nanmean(np.diff(series) ** 2) / 2) > _LASTING:
            lasting.append(j)
            # Differences flatten a trend, and zero filling places the peak finely.
            changes = np.diff(interpolated(series))
            changes = (changes - changes.mean()) / (changes.std() or 1.0)
            power = power + np.abs(scipy.fft.rfft(changes, 8 * len(changes))) ** 2
    least = 8 * 3  # A season must come round three times.
    if len(power) <= 2 * least:
        return np.array(lasting, int), 0.0
    peak = least + int(np.argmax(power[least:] / np.arange(least, len(power)) ** 2))
    clear = power[peak] > _PEAK * np.median(power[peak // 2 : 2 * peak + least])
    return np.array(lasting, int), 2 * (len(power) - 1) / peak * clear


def clock(cells: Cells, rows: Array, season: float) -> Array:
    """Features for the trend and for the season's first harmonics."""
    count = min(_HARMONICS, int(season / 2.01))
    if cells.times is None:
        return np.full((len(rows), 1 + 2 * count), np.nan)
    now = np.where(cells.times[rows] < 0, np.nan, cells.times[rows])[:, None]
    angles = 2 * np.pi * now * np.arange(1, count + 1) / (season or 1.0)
    trend = 12**0.5 * (now / len(cells.row_at) - 0.5)
    return np.hstack([trend, 2**0.5 * np.sin(angles), 2**0.5 * np.cos(angles)])


def interpolated(series: Array) -> Array:
    places = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), places, series[places]) if len(places) else series
