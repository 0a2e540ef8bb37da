"""Time zones and frequencies from their printed names, not all of which pandas can read."""

import ast
import datetime as dt
import re
from contextlib import suppress

import pandas as pd
from dateutil import relativedelta, tz

from linbreg.runtime.notices import warn

_DAYS = ("MO", "TU", "WE", "TH", "FR", "SA", "SU")


def zone_name(zone: dt.tzinfo) -> str | None:
    """A name from which `zone_named` rebuilds the zone, if there is one."""
    if isinstance(zone, dt.timezone):  # Its own name is only a caption.
        return str(dt.timezone(zone.utcoffset(None)))
    return None if _zone(str(zone)) is None else str(zone)


def zone_named(name: str) -> dt.tzinfo:
    zone = _zone(name)
    if zone is None:
        warn(f"The time zone {name} is unknown here, so the same instants are given in UTC.")
    return zone or dt.UTC


def _zone(name: str) -> dt.tzinfo | None:
    if match := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?(\w[\w/+-]*)'\)", name):
        return tz.gettz(match[1])
    if name == "tzfile('/etc/localtime')":
        return tz.gettz("/etc/localtime")
    if match := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", name):
        return dt.timezone(dt.timedelta(minutes=int(match[1])))
    if match := re.fullmatch(r"UTC([+-]\d\d:\d\d.*)", name):
        return dt.time.fromisoformat(f"00:00{match[1]}").tzinfo
    with suppress(ValueError, TypeError, KeyError, SyntaxError, OSError):
        if match := re.fullmatch(r"(tzutc|tzlocal|tzoffset|tzstr)\((.*)\)", name):
            return getattr(tz, match[1])(*ast.literal_eval(f"[{match[2]}]"))
        return pd.DatetimeTZDtype(tz=name).tz
    return None


def frequency_named(name: str) -> str | pd.DateOffset:
    """What pandas takes for a frequency, given one's `freqstr`."""
    match = re.fullmatch(r"<(?:(-?\d+) \* )?DateOffsets?(?:: (.*))?>", name)
    if not match:
        return name
    steps: dict[str, object] = {}
    for key, day, number in re.findall(r"(\w+)=([A-Z]{2})?\(?([+-]?\d*)", match[2] or ""):
        count = int(number) if number else None
        weekday = day in _DAYS and relativedelta.weekday(_DAYS.index(day), count)
        steps[key] = weekday or count
    return pd.DateOffset(int(match[1] or 1), **steps)
