"""One cell, label or attribute, as JSON."""

import datetime as dt
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from dateutil.relativedelta import weekday

from linbreg.storage.frames.zones import zone_name, zone_named

Packed = dict[str, Any]  # a tree of plain arrays and of what JSON holds

_SINGLES = {"NA": pd.NA, "NaT": pd.NaT}
# A subclass comes before its base.
_AS_TEXT: dict[str, tuple[type, Callable[..., str], Callable]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda span: pd.Timedelta(span).isoformat(), pd.Timedelta),
    "period": (
        pd.Period,
        lambda p: f"{p.freqstr} {p}",
        lambda s: pd.Period(*s.split(" ", 1)[::-1]),
    ),
    "datetime64": (np.datetime64, str, np.datetime64),
    "decimal": (Decimal, str, Decimal),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def _offset_parts(offset: pd.offsets.BaseOffset) -> tuple[str, int, bool, dict[str, object]]:
    # A subclass that pandas does not know is saved as its nearest base that it does.
    name = next(c.__name__ for c in type(offset).__mro__ if hasattr(pd.offsets, c.__name__))
    return name, offset.n, offset.normalize, offset.kwds


def _offset(
    name: str, n: int, normalize: bool, keywords: dict[str, object]
) -> pd.offsets.BaseOffset:
    kind = getattr(pd.offsets, name, None)
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"pandas has no offset named {name}")
    return kind(n, normalize=normalize, **keywords)


def _interval(left: pd.Timestamp | float, right: pd.Timestamp | float, closed: str) -> pd.Interval:
    # In the earliest files each end has only its offset, and summer time makes them differ.
    if isinstance(left, pd.Timestamp) and isinstance(right, pd.Timestamp) and left.tz:
        right = right.tz_convert(left.tz)
    return pd.Interval(left, right, closed)


# How each is taken apart, and put together again.
_AS_PARTS: dict[str, tuple[type, Callable[..., Iterable[object]], Callable[..., object]]] = {
    "interval": (pd.Interval, lambda i: (i.left, i.right, i.closed), _interval),
    "tuple": (tuple, iter, lambda *parts: parts),
    "list": (list, iter, lambda *parts: list(parts)),
    "dict": (dict, dict.items, lambda *pairs: dict(pairs)),
    "objects": (
        np.ndarray,
        lambda array: (array.shape, *array.flat),
        lambda shape, *parts: np.fromiter(parts, object).reshape(shape),
    ),
    "offset": (pd.offsets.BaseOffset, _offset_parts, _offset),
    "calendar": (np.busdaycalendar, lambda c: (c.weekmask, c.holidays), np.busdaycalendar),
    "weekday": (weekday, lambda day: (day.weekday, day.n), weekday),
}


def cannot_save(what: str) -> TypeError:
    return TypeError(
        f"the table holds {what}, which cannot be saved without pickle: "
        "convert it to text, or drop its column, and fit again"
    )


def pack_item(item: object) -> object:
    if isinstance(item, np.number | np.bool_ | np.str_):
        item = item.item()
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return item
    for name, single in _SINGLES.items():
        if item is single:
            return {"type": name}
    for name, (kind, write, _) in _AS_TEXT.items():
        if isinstance(item, kind):
            zone = item.tzinfo if isinstance(item, dt.datetime) else None
            named = {"zone": zone_name(zone)} if zone else {}
            return {"type": name, "text": write(item), **named}
    for name, (kind, split, _) in _AS_PARTS.items():
        if isinstance(item, kind):
            return {"type": name, "parts": [pack_item(part) for part in split(item)]}
    raise cannot_save(f"a {type(item).__name__}")


def unpack_item(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    kind = packed["type"]
    if "text" in packed:
        item = _AS_TEXT[kind][2](packed["text"])
        return item.astimezone(zone_named(packed["zone"])) if packed.get("zone") else item
    if "parts" in packed:
        return _AS_PARTS[kind][2](*map(unpack_item, packed["parts"]))
    return _SINGLES[kind]
