"""Read a pandas or polars frame as a typed table, whatever the types of its columns."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from linbreg.checks import numeric
from linbreg.inputs.timeline import Timeline, can_order, timeline
from linbreg.inputs.typed_table import (
    Role,
    TypedTable,
    fitted_places,
    holds_dates,
    is_id,
    may_name_id,
    role_of_words,
)
from linbreg.inputs.wide import is_wide
from linbreg.linalg.arrays import Array
from linbreg.storage.labelled import axes_of, has_128_bits, is_polars, without_views

_NUMBERS = ("integer", "floating", "mixed-integer-float")


def read_frame(frame: Any, discrete: bool, ordered: bool | None) -> TypedTable:
    """With a copy of the frame, which its owner may go on to change."""
    roles, levels = _read_roles(frame, discrete)
    times, place = find_times(frame, [p for p, role in enumerate(roles) if role == "date"], ordered)
    if place is not None:
        roles[place] = "time"
    values = encode(frame, fitted_places(roles), levels)
    copy = frame.clone() if is_polars(frame) else frame.copy()
    return TypedTable(copy, tuple(roles), levels, values, times)


def _read_roles(frame: Any, discrete: bool) -> tuple[list[Role], dict[int, Array]]:
    """Each column's role, and the levels of the categories."""
    roles: list[Role] = []
    levels, ids = {}, []
    for place, (name, holds) in enumerate(zip(frame.columns, holds_numbers(frame), strict=True)):
        role: Role = "number" if holds else role_of_words(name, series_of(frame, place))
        if holds and may_name_id(name):
            values = numbers_of(frame, place)
            if values.dtype.kind != "c" and is_id(name, values):
                role = "ID"
                ids.append(place)
        if role == "category":
            levels[place] = levels_of(frame, place)
        roles.append(role)
    if "number" in roles or (levels and (discrete or ids)):
        return roles, levels
    if levels:
        raise TypeError("table has no column of numbers to fill. discrete=True fills categories")
    if not ids:
        advice = " or of categories" if discrete else ", nor categories for discrete=True to fill"
        raise TypeError(f"table has no column of numbers{advice}")
    # With nothing else to fill, these must be what the user means.
    return ["number" if place in ids else role for place, role in enumerate(roles)], levels


def holds_numbers(frame: Any) -> list[bool]:
    if is_polars(frame):
        return [kind.is_float() or kind.is_integer() for kind in frame.dtypes]
    # Numbers are objects where they are mixed with pandas' NA.
    return [
        kind.kind in "iufc"
        or (kind == np.dtype(object) and infer_dtype(frame.iloc[:, place].dropna()) in _NUMBERS)
        for place, kind in enumerate(frame.dtypes)
    ]


def series_of(frame: Any, place: int) -> pd.Series:
    """A column in pandas' terms, with no labels and without pyarrow."""
    if not is_polars(frame):
        return without_views(frame.iloc[:, place].reset_index(drop=True))
    column = frame.to_series(place)
    if column.dtype.is_nested() or has_128_bits(column.dtype):
        return pd.Series(column.to_list(), dtype=object)
    return pd.Series(column.to_numpy())


def numbers_of(frame: Any, places: Any) -> Array:
    if not is_polars(frame):
        return numeric(frame.iloc[:, places], "table")
    from polars import Float64

    return numeric(frame[:, np.asarray(places).tolist()].cast(Float64), "table")


def values_of(frame: Any, place: int) -> Array:
    """Numbers as floats, and anything else as objects."""
    if holds_numbers(frame)[place]:
        return numbers_of(frame, place)
    return series_of(frame, place).to_numpy(object)


def holds_wide_integers(frame: Any, place: int) -> bool:
    """For a column of numbers: whether doubles may not hold them."""
    column = frame.to_series(place) if is_polars(frame) else frame.iloc[:, place]
    floats = column.dtype.is_float() if is_polars(frame) else column.dtype.kind == "f"
    return not floats and is_wide(numbers_of(frame, place))


def objects_of(frame: Any, place: int) -> Array:
    """A copy that has not been through doubles, as integers beside a gap otherwise are."""
    if is_polars(frame):
        return np.fromiter(frame.to_series(place).to_list(), object)
    return np.fromiter(series_of(frame, place), object)


def gaps_of(frame: Any, place: int) -> Array:
    column = series_of(frame, place)
    if column.dtype.kind == "f":  # `isna` misses NaN in a column that also has NA.
        return np.isnan(numeric(column, "table"))
    return column.isna().to_numpy(bool)


def levels_of(frame: Any, place: int) -> Array:
    """A category's values, in the order in which they first appear. Saved files rely on that."""
    return np.asarray(pd.factorize(series_of(frame, place))[1], object)


def encode(frame: Any, places: Array, levels: dict[int, Array]) -> Array:
    """These columns as a matrix, with codes for categories. A value with no code is a gap."""
    if not levels:
        return numbers_of(frame, places)
    coded = np.isin(places, list(levels))
    numbers = np.empty((len(frame), 0)) if coded.all() else numbers_of(frame, places[~coded])
    matrix = np.empty((len(frame), len(places)), numbers.dtype)
    matrix[:, ~coded] = numbers
    for col in np.flatnonzero(coded):
        which, values = pd.factorize(series_of(frame, places[col]))
        codes = _index(levels[places[col]]).get_indexer(_index(values))
        matrix[:, col] = np.append(np.where(codes >= 0, codes, np.nan), np.nan)[which]
    return matrix


def decoded(codes: Array, levels: Array) -> Array:
    return np.append(levels, np.array(None))[np.nan_to_num(codes, nan=-1).astype(int)]


def _index(values: Any) -> pd.Index:
    return pd.Index(np.asarray(values, object), dtype=object, tupleize_cols=False)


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
    for place, line in sorted(lines.items(), key=lambda pair: not pair[1].is_series):
        if ordered or line.is_series:
            return line.positions, place
    return None, None


def _line(dates: pd.Series | pd.Index) -> Timeline | None:
    times = _as_times(dates)
    if not can_order(times.nunique(), len(times)):
        return None
    line = timeline(times)
    return line if line and line.is_axis else None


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
