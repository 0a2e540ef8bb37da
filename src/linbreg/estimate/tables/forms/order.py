"""Find the times of a table's rows, in its index or in a column of dates."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from linbreg.estimate.tables.forms.columns import holds_dates, series_of
from linbreg.inputs.timeline import Timeline, timeline
from linbreg.linalg.arrays import Array
from linbreg.storage.labelled import axes_of

_FEW = 0.25  # of the rows may repeat a time or lack one. More are several series, as in a panel.
_LEAST_FULL = 1 / 3  # of the grid


def find_times(
    table: Any, dates: list[int], ordered: bool | None
) -> tuple[Array | None, int | None]:
    """Each row's place on an even grid, and which of the columns `dates` gave it, if any did."""
    if ordered is False:
        return None, None
    index = axes_of(table)[0]
    for level in map(index.get_level_values, range(index.nlevels)):
        timed = level.dtype.kind == "m" or holds_dates(level)
        if timed and (line := _line(level)):
            return line.positions, None
    lines = {place: line for place in dates if (line := _line(series_of(table, place)))}
    for place, line in sorted(lines.items(), key=lambda pair: not is_series(pair[1])):
        if ordered or is_series(line):
            return line.positions, place
    return None, None


def _line(dates: pd.Series | pd.Index) -> Timeline | None:
    times = _as_times(dates)
    if times.nunique() < (1 - _FEW) * len(times):
        return None
    line = timeline(times)
    return line if line and line.repeats <= _FEW * len(times) else None


def _as_times(dates: pd.Series | pd.Index) -> pd.Index:
    times = pd.Index(dates)
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return times.tz_convert("UTC") if getattr(times, "tz", None) else times
    values = times.to_numpy(object)
    sample = times.dropna()[:1].to_numpy(object)
    if infer_dtype(sample) == "period":
        return pd.PeriodIndex(values).to_timestamp()
    if times.dtype.kind == "m":
        return pd.to_timedelta(values)
    layout = "ISO8601" if infer_dtype(sample) == "string" else None
    read = pd.to_datetime(values, format=layout, utc=True, errors="coerce")
    # Dates with no zone go on without one, so that a change of the clock is recognised.
    zoned = read.hasnans or pd.Timestamp(sample[0]).tz is not None
    return read if zoned else read.tz_localize(None)


def is_series(line: Timeline) -> bool:
    """Dates in order, or on a grid that they mostly fill. Birthdays are neither."""
    jumps = np.diff(line.positions[line.positions >= 0])
    regular = line.stray is None and line.absent <= (1 - _LEAST_FULL) * line.size
    return bool(regular or (jumps >= 0).all() or (jumps <= 0).all())
