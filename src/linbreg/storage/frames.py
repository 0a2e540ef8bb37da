"""A DataFrame as arrays and JSON, with its labels and types, and with no pickle."""

import datetime as dt
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_SINGLES = {"NA": pd.NA, "NaT": pd.NaT}
# A subclass comes before its base.
_AS_TEXT: dict[str, tuple[type, Any, Any]] = {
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
    "decimal": (Decimal, str, Decimal),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}
_CONTAINERS: dict[str, type] = {"tuple": tuple, "list": list}


def pack_frame(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "index": _pack_labels(frame.index),
        "columns": _pack_labels(frame.columns),
        "data": [_pack_values(frame.iloc[:, j]) for j in range(frame.shape[1])],
    }


def unpack_frame(packed: dict[str, Any]) -> pd.DataFrame:
    frame = pd.concat([_unpack_values(column) for column in packed["data"]], axis=1)
    frame.index, frame.columns = _unpack_labels(packed["index"]), _unpack_labels(packed["columns"])
    return frame


def _pack_labels(labels: pd.Index) -> dict[str, Any]:
    names = [_pack_item(name) for name in labels.names]
    if isinstance(labels, pd.RangeIndex):
        return {"names": names, "range": [labels.start, labels.stop, labels.step]}
    levels = [labels.get_level_values(i) for i in range(labels.nlevels)]
    return {
        "names": names,
        "levels": [_pack_values(level) for level in levels],
        "frequency": labels.freqstr if isinstance(labels, pd.DatetimeIndex) else None,
    }


def _unpack_labels(packed: dict[str, Any]) -> pd.Index:
    names = [_unpack_item(name) for name in packed["names"]]
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=names[0])
    levels = [_unpack_values(level) for level in packed["levels"]]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    if packed["frequency"]:
        return pd.DatetimeIndex(levels[0], freq=packed["frequency"], name=names[0])
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)


def _pack_values(values: Any) -> dict[str, Any]:
    """Of a column, or of one level of labels."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _pack_values(dtype.categories)
        return {"codes": values.array.codes, "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": np.asarray(values.array.tz_convert(None)), "zone": str(dtype.tz)}
    if isinstance(dtype, np.dtype) and not dtype.hasobject:
        return {"array": np.asarray(values)}
    return {"items": [_pack_item(item) for item in values], "dtype": str(dtype)}


def _unpack_values(packed: dict[str, Any]) -> pd.Series:
    if "codes" in packed:
        categories = _unpack_values(packed["categories"])
        return pd.Series(pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"]))
    if "utc" in packed:
        return pd.Series(packed["utc"]).dt.tz_localize("UTC").dt.tz_convert(packed["zone"])
    if "array" in packed:
        return pd.Series(packed["array"])
    items = pd.Series([_unpack_item(item) for item in packed["items"]], dtype=object)
    # Before pandas 3, plain text was held as objects.
    is_old = packed["dtype"] == "str" and pd.__version__.startswith("2")
    return items if is_old else items.astype(packed["dtype"])


def _pack_item(item: Any) -> Any:
    if isinstance(item, np.number | np.bool_ | np.str_):
        item = item.item()
    if item is None or isinstance(item, str | int | float):
        return item
    for name, single in _SINGLES.items():
        if item is single:
            return {"type": name}
    for name, (kind, write, _) in _AS_TEXT.items():
        if isinstance(item, kind):
            return {"type": name, "text": write(item)}
    if isinstance(item, pd.Interval):
        return {
            "type": "interval",
            "parts": [*map(_pack_item, (item.left, item.right, item.closed))],
        }
    for name, kind in _CONTAINERS.items():
        if isinstance(item, kind):
            return {"type": name, "parts": [_pack_item(part) for part in item]}  # type: ignore[attr-defined]
    raise TypeError(
        f"the table holds a {type(item).__name__}, which cannot be saved without pickle: "
        "convert it to text, or drop its column, and fit again"
    )


def _unpack_item(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    kind = packed["type"]
    if "text" in packed:
        return _AS_TEXT[kind][2](packed["text"])
    if "parts" in packed:
        parts = [_unpack_item(part) for part in packed["parts"]]
        return pd.Interval(*parts) if kind == "interval" else _CONTAINERS[kind](parts)
    return _SINGLES[kind]
