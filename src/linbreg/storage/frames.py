"""Frames and labelled arrays as plain arrays and JSON, with their types, and with no pickle."""

from __future__ import annotations

import ast
import datetime as dt
import io
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from dateutil import tz
from dateutil.relativedelta import weekday
from pandas.arrays import ArrowExtensionArray

from linbreg.runtime.notices import warn
from linbreg.storage.extras import require
from linbreg.storage.labelled import is_polars, is_xarray

if TYPE_CHECKING:
    import polars as pl
    from pyarrow import DataType
    from xarray import DataArray

Packed = dict[str, Any]  # a tree of plain arrays and of what JSON holds

_REGULAR = (pd.DatetimeIndex, pd.TimedeltaIndex)
_DAYS = ("MO", "TU", "WE", "TH", "FR", "SA", "SU")


def pack_frame(frame: Any) -> Packed:
    """Raises TypeError for anything that `unpack_frame` could not read back."""
    pack = _pack_polars if is_polars(frame) else _pack_xarray if is_xarray(frame) else _pack_pandas
    packed = pack(frame)
    try:  # Other packages add types of their own, so only a trial can tell.
        unpack_frame(packed)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise _cannot_save(f"a type that would not load again ({error})") from error
    return packed


def unpack_frame(packed: Packed) -> Any:
    if "polars" in packed:
        polars = require("polars", "a polars table", extra=None)
        frame = polars.read_ipc(io.BytesIO(packed["polars"].tobytes()))
        return frame.to_series() if packed["series"] else frame
    if "dims" in packed:
        return _unpack_xarray(packed)
    frame = pd.concat([_unpack_values(column) for column in packed["data"]], axis=1)
    frame.index, frame.columns = _unpack_labels(packed["index"]), _unpack_labels(packed["columns"])
    frame.attrs = _unpack_attributes(packed)
    return frame


def _pack_pandas(frame: pd.DataFrame) -> Packed:
    return {
        "index": _pack_labels(frame.index),
        "columns": _pack_labels(frame.columns),
        "data": [_pack_values(frame.iloc[:, j]) for j in range(frame.shape[1])],
        "attrs": _pack_attributes(frame),
    }


def _pack_polars(table: pl.DataFrame | pl.Series) -> Packed:
    import polars as pl

    series = isinstance(table, pl.Series)
    frame = table.to_frame() if isinstance(table, pl.Series) else table
    if any(str(dtype) == "Object" for dtype in frame.dtypes):
        raise _cannot_save("a column of Python objects")
    return {"polars": np.frombuffer(frame.write_ipc(None).getvalue(), np.uint8), "series": series}


def _pack_xarray(array: DataArray) -> Packed:
    def variable(source: DataArray) -> Packed:
        about = {"name": _pack_item(source.name), "dims": _pack_item(source.dims)}
        return about | {"attrs": _pack_attributes(source)}

    indexes = {dim: array.indexes[dim] for dim in array.dims if dim in array.indexes}
    levels = {name for index in indexes.values() if index.nlevels > 1 for name in index.names}
    coords = []
    for name, coord in array.coords.items():
        if name in indexes and coord.dtype.kind != "U":
            coords.append(variable(coord) | {"index": _pack_labels(indexes[name])})
        elif name not in levels:
            coords.append(variable(coord) | {"values": _pack_item(coord.to_numpy())})
    return variable(array) | {"values": _pack_item(array.to_numpy()), "coords": coords}


def _unpack_xarray(packed: Packed) -> DataArray:
    xarray = require("xarray", "a DataArray", extra=None)
    array = xarray.DataArray(
        _unpack_item(packed["values"]),
        dims=_unpack_item(packed["dims"]),
        name=_unpack_item(packed["name"]),
        attrs=_unpack_attributes(packed),
    )
    for coord in packed["coords"]:
        name = _unpack_item(coord["name"])
        values = (
            _unpack_labels(coord["index"]) if "index" in coord else _unpack_item(coord["values"])
        )
        if isinstance(values, pd.MultiIndex):
            array = array.assign_coords(xarray.Coordinates.from_pandas_multiindex(values, name))
        else:
            array.coords[name] = _unpack_item(coord["dims"]), values, _unpack_attributes(coord)
    return array


def _pack_attributes(source: pd.DataFrame | DataArray) -> list[object]:
    """Attributes are notes about the data, and may be anything: those that need pickle are left."""
    pairs = []
    for pair in source.attrs.items():
        with suppress(TypeError):
            pairs.append(_pack_item(pair))
    return pairs


def _unpack_attributes(packed: Packed) -> dict:
    return dict(map(_unpack_item, packed.get("attrs", ())))


# A pandas column or index. Keys that are read with `get` are absent from the earliest files.


def _pack_labels(labels: pd.Index) -> Packed:
    names = [_pack_item(name) for name in labels.names]
    if isinstance(labels, pd.RangeIndex):
        return {"names": names, "range": [labels.start, labels.stop, labels.step]}
    return {
        "names": names,
        "levels": [_pack_values(labels.get_level_values(i)) for i in range(labels.nlevels)],
        "multi": isinstance(labels, pd.MultiIndex),
        "frequency": _pack_item(labels.freq) if isinstance(labels, _REGULAR) else None,
    }


def _unpack_labels(packed: Packed) -> pd.Index:
    names = [_unpack_item(name) for name in packed["names"]]
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=names[0])
    levels = [_as_index(_unpack_values(level)) for level in packed["levels"]]
    if len(levels) > 1 or packed.get("multi"):
        return pd.MultiIndex.from_arrays(levels, names=names)
    labels = levels[0].set_names(names)
    if step := _unpack_item(packed["frequency"]):
        # A name such as "C" does not give the holidays. The dates themselves are whole.
        with suppress(ValueError, TypeError):
            return type(labels)(labels, freq=_frequency_named(step) if type(step) is str else step)
    return labels


def _as_index(values: pd.Series) -> pd.Index:
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False).set_names([None])


def _pack_values(values: pd.Series | pd.Index) -> Packed:
    """Of a column, or of one level of labels."""
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _pack_values(dtype.categories)
        return {"codes": array.codes, "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        if (zone := _zone_name(dtype.tz)) is None:
            raise _cannot_save(f"times in the zone {dtype.tz}")
        return {"utc": np.asarray(array.tz_convert(None)), "zone": zone}
    if isinstance(dtype, pd.IntervalDtype):
        return {
            "ends": [_pack_values(array.left), _pack_values(array.right)],
            "closed": array.closed,
        }
    if isinstance(dtype, pd.PeriodDtype):
        return {"ordinals": array.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.SparseDtype):
        dense = pd.Series(array.to_dense(), dtype=dtype.subtype)
        return {"dense": _pack_values(dense), "fill": _pack_item(dtype.fill_value)}
    if isinstance(dtype, pd.ArrowDtype):
        return {"arrow": _pack_arrow(array)}
    if isinstance(dtype, np.dtype) and not dtype.hasobject:
        return {"array": np.asarray(values)}
    packed = {"items": [_pack_item(item) for item in values], "dtype": str(dtype)}
    return packed | ({"storage": dtype.storage} if str(dtype) == "string" else {})


def _unpack_values(packed: Packed) -> pd.Series:
    if "codes" in packed:
        categories = _as_index(_unpack_values(packed["categories"]))
        return pd.Series(pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"]))
    if "utc" in packed:
        zone = _zone_named(packed["zone"])
        return pd.Series(packed["utc"]).dt.tz_localize("UTC").dt.tz_convert(zone)
    if "ends" in packed:
        left, right = map(_unpack_values, packed["ends"])
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, packed["closed"]))
    if "ordinals" in packed:
        return pd.Series(pd.arrays.PeriodArray(packed["ordinals"], dtype=packed["dtype"]))
    if "dense" in packed:
        dense = _unpack_values(packed["dense"])
        return dense.astype(pd.SparseDtype(dense.dtype, _unpack_item(packed["fill"])))
    if "arrow" in packed:
        return pd.Series(_unpack_arrow(packed["arrow"]))
    if "array" in packed:
        return pd.Series(packed["array"])
    items = pd.Series([_unpack_item(item) for item in packed["items"]], dtype=object)
    if packed.get("storage"):
        with suppress(ImportError):  # Without pyarrow, text is held as it is by default.
            return items.astype(pd.StringDtype(packed["storage"]))
    return _as_type(items, packed["dtype"])


def _as_type(items: pd.Series, name: str) -> pd.Series:
    """pandas prints some types in a form that it cannot read."""
    if name == "str" and pd.__version__.startswith("2"):  # Plain text was held as objects then.
        return items
    if name.endswith("[pyarrow]"):
        return pd.Series(arrow_array(list(items), name.removesuffix("[pyarrow]")))
    if match := re.fullmatch(r"Sparse\[(.+?), (.+)\]", name):
        dense = items.astype(match[1])
        fill = next((item for item in items if repr(item) == match[2]), None)
        if fill is None and dense.dtype.kind in "iuf":
            fill = pd.NA if match[2] == "<NA>" else pd.to_numeric(match[2], errors="coerce")
        return dense.astype(pd.SparseDtype(dense.dtype, fill))
    if match := re.fullmatch(r"interval\[datetime64\[(\w+), (.+)\], (\w+)\]", name):
        ends = pd.DatetimeTZDtype(match[1], _zone_named(match[2]))
        sides = ([getattr(item, side, None) for item in items] for side in ("left", "right"))
        left, right = (pd.to_datetime(side, utc=True).astype(ends) for side in sides)
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, match[3]))
    return items.astype(name)


# Columns that Arrow holds. They are saved in Arrow's own format, which keeps any type.


def _pyarrow() -> ModuleType:
    return require("pyarrow", "a column of an Arrow type", extra=None)


def _pack_arrow(array: ArrowExtensionArray) -> np.ndarray:
    pa = _pyarrow()
    table, sink = pa.table({"values": pa.array(array)}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _unpack_arrow(packed: np.ndarray) -> ArrowExtensionArray:
    table = _pyarrow().ipc.open_stream(packed.tobytes()).read_all()
    table.validate(full=True)
    return ArrowExtensionArray(table.column(0))


def arrow_array(items: list[object], kind: str) -> ArrowExtensionArray:
    """From its cells and the printed name of its type, which is what the earliest files hold."""
    pa = _pyarrow()
    cells, dtype = [None if item is pd.NA else item for item in items], _arrow_type(kind, pa)
    if pa.types.is_dictionary(dtype):  # Arrow cannot build one of views from cells.
        coded = pa.array(cells, dtype.value_type).dictionary_encode()
        codes = coded.indices.cast(dtype.index_type)
        return ArrowExtensionArray(
            pa.DictionaryArray.from_arrays(codes, coded.dictionary, ordered=dtype.ordered)
        )
    return ArrowExtensionArray(pa.array(cells, dtype))


def _arrow_type(text: str, pa: ModuleType) -> DataType:
    if match := re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)", text):
        return getattr(pa, match[1])(int(match[2]), int(match[3]))
    if match := re.fullmatch(r"dictionary<values=(.+), indices=(\w+), ordered=(\d)>", text):
        return pa.dictionary(_arrow_type(match[2], pa), _arrow_type(match[1], pa), match[3] == "1")
    if match := re.fullmatch(r"(\w*list\w*)<(\w+): (.+?)( not null)?>(?:\[(\d+)\])?", text):
        field = pa.field(match[2], _arrow_type(match[3], pa), nullable=not match[4])
        if match[1] in ("large_list", "list_view", "large_list_view"):
            return getattr(pa, match[1])(field)
        return pa.list_(field, int(match[5] or -1))
    if match := re.fullmatch(r"map<(\w+(?:\(.*?\)|\[.*?\])?), (.+?)(, keys_sorted)?>", text):
        return pa.map_(_arrow_type(match[1], pa), _arrow_type(match[2], pa), bool(match[3]))
    if match := re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", text):
        return pa.timestamp(match[1], match[2])
    if match := re.fullmatch(r"fixed_size_binary\[(\d+)\]", text):
        return pa.binary(int(match[1]))
    return pa.type_for_alias(text)


# One cell, label or attribute, as JSON.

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


def _cannot_save(what: str) -> TypeError:
    return TypeError(
        f"the table holds {what}, which cannot be saved without pickle: "
        "convert it to text, or drop its column, and fit again"
    )


def _pack_item(item: object) -> object:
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
            named = {"zone": _zone_name(zone)} if zone else {}
            return {"type": name, "text": write(item), **named}
    for name, (kind, split, _) in _AS_PARTS.items():
        if isinstance(item, kind):
            return {"type": name, "parts": [_pack_item(part) for part in split(item)]}
    raise _cannot_save(f"a {type(item).__name__}")


def _unpack_item(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    kind = packed["type"]
    if "text" in packed:
        item = _AS_TEXT[kind][2](packed["text"])
        return item.astimezone(_zone_named(packed["zone"])) if packed.get("zone") else item
    if "parts" in packed:
        return _AS_PARTS[kind][2](*map(_unpack_item, packed["parts"]))
    return _SINGLES[kind]


# Time zones and frequencies from their printed names, not all of which pandas can read.


def _zone_name(zone: dt.tzinfo) -> str | None:
    """A name from which `_zone_named` rebuilds the zone, if there is one."""
    if isinstance(zone, dt.timezone):  # Its own name is only a caption.
        return str(dt.timezone(zone.utcoffset(None)))
    return None if _zone(str(zone)) is None else str(zone)


def _zone_named(name: str) -> dt.tzinfo:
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


def _frequency_named(name: str) -> str | pd.DateOffset:
    """What pandas takes for a frequency, given one's `freqstr`."""
    match = re.fullmatch(r"<(?:(-?\d+) \* )?DateOffsets?(?:: (.*))?>", name)
    if not match:
        return name
    steps: dict[str, object] = {}
    for key, day, number in re.findall(r"(\w+)=([A-Z]{2})?\(?([+-]?\d*)", match[2] or ""):
        count = int(number) if number else None
        steps[key] = weekday(_DAYS.index(day), count) if day in _DAYS else count
    return pd.DateOffset(int(match[1] or 1), **steps)
