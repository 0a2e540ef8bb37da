"""What time order adds: which columns last, their season, and each column's own estimate."""

import numpy as np
import scipy.fft

from linbreg.estimate.job import Job
from linbreg.estimate.signals.hiding import depth_of
from linbreg.estimate.signals.samples import from_samples
from linbreg.estimate.tables.cells import Cells
from linbreg.linalg.arrays import Array
from linbreg.notices import silenced

_LASTING = 0.3  # the correlation with the row before, from which that row is worth having
_HARMONICS = 3
_PEAK = 20.0  # times the power of nearby frequencies, for a season
_MOST_REBUILT = 4  # columns that go to `reconstruct`
_OUTAGE = 3  # steps from the nearest known value
_FEW_COLUMNS = 2  # With no more, other columns have little to say about any gap.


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
            changes = np.diff(_interpolated(series))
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


def worth_rebuilding(cells: Cells, columns: Array) -> Array:
    """Those with the most cells deep in an outage. `reconstruct` is too slow for every column."""
    if len(columns) <= _FEW_COLUMNS:
        return columns
    deep = np.array([np.count_nonzero(_depth(cells.series(j)) >= _OUTAGE) for j in columns])
    order = np.argsort(-deep, kind="stable")[:_MOST_REBUILT]
    return columns[order[deep[order] > 0]]


def from_own_past(
    cells: Cells, j: int, rows: Array, rebuild: bool, job: Job
) -> tuple[Array, Array]:
    """Estimates of these gaps from their column alone, and their distances from a known value."""
    assert cells.times is not None
    series, places = cells.series(j), cells.times[rows]
    if rebuild and len(rows) and job.go_on():
        known = ~np.isnan(series)[None]
        with silenced(UserWarning, ".*far wider"):  # The table's own check covers that.
            filled = from_samples(series[None], known, 0.0, np.random.default_rng(0), job).x[0]
    else:
        filled = _interpolated(series)
    return filled[places], _depth(series)[places]


def _interpolated(series: Array) -> Array:
    places = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), places, series[places]) if len(places) else series


def _depth(series: Array) -> Array:
    return depth_of(~np.isnan(series)[None])[0]
