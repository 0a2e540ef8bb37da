"""Frames whose labels and types pandas prints in a form that it cannot read back."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
from dateutil import relativedelta, tz

T = np.arange(1.0, 13)


def dates(periods=12, **arguments):
    return pd.date_range("2024-03-25", periods=periods, unit="us", **arguments)


def arrow(items, kind):
    return pd.array([*items, None] * 4, pd.ArrowDtype(kind))


INDEXES = {
    "holidays": dates(freq=pd.offsets.CustomBusinessDay(holidays=["2024-03-29"])),
    "week": dates(freq=pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue")),
    "hours": dates(freq=pd.offsets.BusinessHour(start="08:00", end="11:00")),
    "offset": dates(freq=2 * pd.DateOffset(months=1, days=2)),
    "mondays": dates(freq=pd.DateOffset(weeks=1, weekday=relativedelta.MO(1))),
    "dateutil": dates(tz=tz.gettz("Europe/Oslo")),
    "tzutc": dates(tz=tz.tzutc()),
    "tzoffset": dates(tz=tz.tzoffset("X", -5400)),
    "captioned": dates(tz=dt.timezone(dt.timedelta(hours=2), "Summer")),
    "spans": pd.timedelta_range("1h", periods=12, freq="90min"),
    "one level": pd.MultiIndex.from_arrays([list("abcdefghijkl")], names=["only"]),
    "weeks": pd.period_range("2024-01-01", periods=12, freq="2W"),
}
COLUMNS = {
    "decimal": arrow([Decimal("1.10"), Decimal("-2.25")], pa.decimal128(5, 2)),
    "dictionary": arrow(["b", "a"], pa.dictionary(pa.int8(), pa.string())),
    "list": arrow([[1, 2], []], pa.list_(pa.int32())),
    "pairs": arrow([[1, 2], [3, 4]], pa.list_(pa.int32(), 2)),
    "map": arrow([[("a", 1.5)], []], pa.map_(pa.string(), pa.float64())),
    "text": arrow(["a", ""], pa.string()),
    "bytes": arrow([b"ab", b"cd"], pa.binary(2)),
    "stamps": arrow(
        [dt.datetime(2023, 12, 31, 23, tzinfo=dt.UTC)] * 2, pa.timestamp("ms", "Europe/Oslo")
    ),
    "days": arrow([dt.date(2024, 1, 1)] * 2, pa.date32()),
    "zoned": dates(tz=tz.gettz("America/New_York")),
    "bands": pd.IntervalIndex.from_breaks(dates(13, tz=tz.gettz("Europe/Oslo"))),
    "flags": pd.arrays.SparseArray(T > 2, fill_value=True),
    "python text": pd.array(["a", None, "c"] * 4, "string[python]"),
}


def awkward_frame(name):
    frame = pd.DataFrame({"t": T, "twice": np.where(T == 4, np.nan, 2 * T), "less": 5 - T})
    if name == "columns":
        return frame.assign(**COLUMNS)
    return frame.set_axis(INDEXES[name]) if name in INDEXES else frame.assign(it=COLUMNS[name])
