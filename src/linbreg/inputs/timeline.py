"""Put the times of a series on an even grid, so that the rows it lacks become gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from linbreg.linalg.arrays import Array

_HOUR, _DAY = 3600.0, 86400.0
_MONTH = 365.2425 * _DAY / 12  # Real months differ from it by less than a clock may jitter.
_UNITS = {
    "year": 12 * _MONTH,
    "month": _MONTH,
    "week": 7 * _DAY,
    "day": _DAY,
    "hour": _HOUR,
    "minute": 60.0,
    "second": 1.0,
}
# One zone for each common rule of daylight saving.
_ZONES = ("CET", "Europe/London", "EET", "America/New_York", "Australia/Sydney", "Pacific/Auckland")

# How far the intervals may be from whole steps, at worst and as a root mean square. Times drawn
# at random give 0.5 and 0.29. Some fine step fits anything loosely, so a fine one must fit well.
_JITTER, _FINE_JITTER = (0.45, 0.2), (0.2, 0.08)
_OUTLIER = 6  # times the median jitter. An interval that is further off is not on the grid.
_FEW = 0.05  # of the intervals may be odd before they call for a finer step
_MOST_DIVISIONS = 12  # of the usual interval, into steps
_UNEVEN_DIVISIONS = 4  # where the times keep to no step at all
_SHORT = 12  # steps. Across a longer hole, a small error in the step adds up to a large one.
_MOST_PLACES_A_ROW, _SMALL_GRID = 10, 1000  # A larger grid costs memory, and is nearly all gaps.
_FEW_REPEATS = 0.25  # of the rows may repeat a time or lack one. More are a panel of series.
_LEAST_FULL = 1 / 3  # of the grid, for dates in no order to be a series


@dataclass(frozen=True)
class Timeline:
    """Where each row of a series lies on a grid that starts at its earliest time."""

    positions: Array  # -1 for a row that has no time, if its neighbours do not settle it
    step: str  # in words
    repeats: int = 0  # rows whose time an earlier row has
    stray: int | None = None  # the first row that is off the grid, if the times fit none
    shortened: int = 0  # holes that were too long to keep whole

    @property
    def size(self) -> int:
        return int(self.positions.max()) + 1

    @property
    def absent(self) -> int:
        """The places that have no row."""
        return self.size - len(np.unique(self.positions[self.positions >= 0]))

    @property
    def is_axis(self) -> bool:
        """Whether the times tell the rows apart, as those of a panel or a coarse clock do not."""
        return can_order(len(self.positions) - self.repeats, len(self.positions))

    @property
    def is_series(self) -> bool:
        """Dates in order, or on a grid that they mostly fill. Birthdays are neither."""
        jumps = np.diff(self.positions[self.positions >= 0])
        regular = self.stray is None and self.absent <= (1 - _LEAST_FULL) * self.size
        return bool(regular or (jumps >= 0).all() or (jumps <= 0).all())

    def positions_of(self, rows: Array) -> Array | None:
        """For a table of these rows, where -1 is a new one. None if too few have their own time."""
        positions = np.append(self.positions, -1)[rows]
        distinct = int((positions >= 0).sum()) - self.repeats
        return _with_untimed(positions) if can_order(distinct, len(rows)) else None

    def spread(self, rows: Array) -> Array:
        """A matrix with a row for each place: the mean of what is known there, or else NaN."""
        known = ~np.isnan(rows) & (self.positions >= 0)[:, None]
        sums = np.zeros((self.size, rows.shape[1]), rows.dtype)
        counts = np.zeros(sums.shape)
        np.add.at(sums, self.positions, np.where(known, rows, 0))
        np.add.at(counts, self.positions, known)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)

    def gather(self, grid: Array) -> Array:
        """The way back from `spread`, with NaN for a row that has no place."""
        return np.where((self.positions >= 0)[:, None], grid[self.positions], np.nan)


def can_order(distinct: int, rows: int) -> bool:
    """Whether so many distinct times are enough to order so many rows."""
    return distinct >= (1 - _FEW_REPEATS) * rows


def timeline(times: Array | pd.Index) -> Timeline | None:
    """The grid of numbers, dates or durations, in any order; None unless two of them differ.

    NaN or NaT is a row with no time. If no grid fits, each row takes the nearest place on one
    that is made from the usual interval.
    """
    index = pd.Index(times)
    dated = index.dtype.kind in "mM"
    values = _seconds(index) if dated else index.to_numpy(float, na_value=np.nan)
    timed = np.isfinite(values)
    distinct, which = np.unique(values[timed], return_inverse=True)
    if len(distinct) < 2:
        return None
    intervals, stray = np.diff(distinct), None
    if step := _fitting_step(intervals, dated):
        places = np.r_[0, np.rint(intervals / step).cumsum()]
        repeats = len(which) - len(np.unique(places))
    else:
        repeats = len(which) - len(distinct)
        step = _usual(intervals)
        off = np.abs(intervals / step - np.maximum(1, np.rint(intervals / step)))
        stray = int(np.flatnonzero(values == distinct[1 + np.argmax(off >= off.max() / 2)])[0])
        if (off > _FINE_JITTER[0]).mean() > 2 * _FEW:
            step /= _UNEVEN_DIVISIONS
        places = _nearest_places((distinct - distinct[0]) / step)
    words = _in_words(step) if dated else f"{step:.6g}"
    if dated and abs(step / _DAY - 1) < 0.02 and (working := _working_days(places)) is not None:
        places, words = working, "1 working day"
    places, shortened = _with_short_holes(places)
    positions = np.full(len(values), -1)
    positions[timed] = places[which]
    return Timeline(_with_untimed(positions), words, repeats, stray, shortened)


def _usual(intervals: Array) -> float:
    return float(np.quantile(intervals, 0.5, method="lower"))


def _seconds(index: pd.Index) -> Array:
    """Elapsed seconds. Dates with no zone are read in one if their clock is seen to change."""

    def elapsed(times: pd.Index) -> Array:
        return np.asarray((times - times.min()) / pd.Timedelta(seconds=1), float)

    best = elapsed(index)
    intervals = np.diff(best)
    if index.dtype.kind == "m" or index.tz is not None or not (intervals > 0).any():
        return best
    step = _usual(intervals[intervals > 0])

    def count(seconds: Array, jump: float = 0.0) -> int:
        return int((np.abs(np.abs(np.diff(seconds) - step) - jump) < step / 4).sum())

    if step < 1.25 * _HOUR and count(best, _HOUR):
        # The hour that comes twice is summer time until the clock has gone back.
        summer = np.r_[True, best[1:] > np.fmax.accumulate(best)[:-1] + step / 4]
        for zone in _ZONES:
            try:
                local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
            except KeyError:  # This system has no table of zones.
                continue
            if local.isna().sum() == index.isna().sum() and count(elapsed(local)) > count(best):
                best = elapsed(local)
    return best


def _fitting_step(intervals: Array, dated: bool) -> float | None:
    """The longest step of which every interval is nearly a multiple."""
    usual = _usual(intervals)
    for divisions in range(1, _MOST_DIVISIONS + 1):
        step = usual / divisions
        for longest in (divisions, _SHORT * divisions):  # Jitter cancels in a sum of intervals.
            counts = np.rint(intervals / step)
            short = (counts >= 1) & (counts <= longest)
            step = intervals[short].sum() / counts[short].sum()
        months = round(step / _MONTH) * _MONTH
        if dated and abs(step - months) < 1.5 * _DAY < months and np.ptp(intervals[short] % step):
            step = months
        counts = np.rint(intervals / step)
        off = np.abs(intervals / step - counts)[counts <= _SHORT * divisions]
        worst, typical = _JITTER if divisions == 1 else _FINE_JITTER
        worst = min(worst, max(_FINE_JITTER[0], _OUTLIER * float(np.median(off))))
        # A row that is logged twice, a moment apart, is a repeat. Many such are a finer series.
        close = intervals[counts == 0] / step
        distinct = len(close) <= 1 + _FEW * len(intervals) and (close < _FINE_JITTER[1]).all()
        # One odd row does not make a finer series, and nor do intervals that are never one step.
        needed = divisions == 1 or (counts % divisions > 0).mean() > _FEW
        seen = (counts == 1).any() or (divisions <= 3 and off.max() < 1e-3)
        if distinct and needed and seen and off.max() < worst and np.mean(off**2) < typical**2:
            return float(step)
    return None


def _nearest_places(steps: Array) -> Array:
    """Round, with the border between two places where it is furthest from any time."""
    phases = np.sort(steps % 1)
    room = np.diff(phases, append=phases[0] + 1)
    places = np.floor(steps - phases[room.argmax()] - room.max() / 2)
    return places - places[0]


def _working_days(days: Array) -> Array | None:
    """The places without the one or two days of the week that never occur, if that is no chance."""
    open_days = np.isin(np.arange(7), days % 7)
    closed = 7 - open_days.sum()
    weekend = closed == 2 and (~open_days & ~np.roll(open_days, 1)).any()
    if not (weekend and len(days) >= 8) and not (closed == 1 and len(days) >= 24):
        return None
    return days // 7 * open_days.sum() + open_days.cumsum()[(days % 7).astype(int)] - 1


def _with_short_holes(places: Array) -> tuple[Array, int]:
    """One wrong year must not ask for a grid of millions, and nothing is learnt across it."""
    jumps, longest = np.diff(places), len(places)
    room = max(_SMALL_GRID, _MOST_PLACES_A_ROW * len(places))
    if places[-1] < room:
        return places.astype(int), 0
    while np.minimum(jumps, longest).sum() > room and longest > 2 * _MOST_DIVISIONS:
        longest //= 2
    return np.r_[0, np.minimum(jumps, longest).cumsum()].astype(int), int((jumps > longest).sum())


def _with_untimed(positions: Array) -> Array:
    """Rows with no time take the places between their neighbours, if there are just as many."""
    rows = np.flatnonzero(positions >= 0)
    jumps, untimed = np.diff(positions[rows]), np.flatnonzero(positions < 0)
    direction = 1 if (jumps >= 0).all() else -1 if (jumps <= 0).all() else 0
    # For the rows before the first time, between each two, and after the last.
    slopes = np.r_[direction, np.sign(jumps) * (np.abs(jumps) == np.diff(rows)), direction]
    run = np.searchsorted(rows, untimed)
    anchors = rows[np.maximum(run - 1, 0)]
    placed = positions >= 0
    placed[untimed] = slopes[run] != 0
    positions = positions.copy()
    positions[untimed] = positions[anchors] + slopes[run] * (untimed - anchors)
    return np.where(placed, positions - positions[placed].min(), -1)


def _in_words(seconds: float) -> str:
    for unit, length in _UNITS.items():
        count = round(seconds / length)
        if count and abs(seconds / length - count) < 0.01:
            return f"{count} {unit}{'s' * (count > 1)}"
    return f"{seconds:.4g} seconds"
