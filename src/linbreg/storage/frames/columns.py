"""A pandas column or index. Keys that are read with `get` are absent from the earliest files."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from linbreg.storage.frames.arrow import arrow_array, pack_arrow, unpack_arrow
from linbreg.storage.frames.items import Packed, cannot_save, pack_item, unpack_item
from linbreg.storage.frames.zones import frequency_named, zone_name, zone_named

_REGULAR = (pd.DatetimeIndex, pd.TimedeltaIndex)


def pack_labels(labels: pd.Index) -> Packed:
    names = [pack_item(name) for name in labels.names]
    if isinstance(labels, pd.RangeIndex):
        return {"names": names, "range": [labels.start, labels.stop, labels.step]}
    return {
        "names": names,
        "levels": [pack_values(labels.get_level_values(i)) for i in range(labels.nlevels)],
        "multi": isinstance(labels, pd.MultiIndex),
        "frequency": pack_item(labels.freq) if isinstance(labels, _REGULAR) else None,
    }


def unpack_labels(packed: Packed) -> pd.Index:
    names = [unpack_item(name) for name in packed["names"]]
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=names[0])
    levels = [_as_index(unpack_values(level)) for level in packed["levels"]]
    if len(levels) > 1 or packed.get("multi"):
        return pd.MultiIndex.from_arrays(levels, names=names)
    labels = levels[0].set_names(names)
    if step := unpack_item(packed["frequency"]):
        # A name such as "C" does not give the holidays. The dates themselves are whole.
        with suppress(ValueError, TypeError):
            return type(labels)(labels, freq=frequency_named(step) if type(step) is str else step)
    return labels


def _as_index(values: pd.Series) -> pd.Index:
    return pd.Index(values, dtype=values.dtype, tupleize_cols=False).set_names([None])


def pack_values(values: pd.Series | pd.Index) -> Packed:
    """Of a column, or of one level of labels."""
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        categories = pack_values(dtype.categories)
        return {"codes": array.codes, "categories": categories, "ordered": dtype.ordered}
    if isinstance(dtype, pd.DatetimeTZDtype):
        if (zone := zone_name(dtype.tz)) is None:
            raise cannot_save(f"times in the zone {dtype.tz}")
        return {"utc": np.asarray(array.tz_convert(None)), "zone": zone}
    if isinstance(dtype, pd.IntervalDtype):
        return {"ends": [pack_values(array.left), pack_values(array.right)], "closed": array.closed}
    if isinstance(dtype, pd.PeriodDtype):
        return {"ordinals": array.asi8, "dtype": str(dtype)}
    if isinstance(dtype, pd.SparseDtype):
        dense = pd.Series(array.to_dense(), dtype=dtype.subtype)
        return {"dense": pack_values(dense), "fill": pack_item(dtype.fill_value)}
    if isinstance(dtype, pd.ArrowDtype):
        return {"arrow": pack_arrow(array)}
    if isinstance(dtype, np.dtype) and not dtype.hasobject:
        return {"array": np.asarray(values)}
    packed = {"items": [pack_item(item) for item in values], "dtype": str(dtype)}
    return packed | ({"storage": dtype.storage} if str(dtype) == "string" else {})


def unpack_values(packed: Packed) -> pd.Series:
    if "codes" in packed:
        categories = _as_index(unpack_values(packed["categories"]))
        return pd.Series(pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"]))
    if "utc" in packed:
        zone = zone_named(packed["zone"])
        return pd.Series(packed["utc"]).dt.tz_localize("UTC").dt.tz_convert(zone)
    if "ends" in packed:
        left, right = map(unpack_values, packed["ends"])
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, packed["closed"]))
    if "ordinals" in packed:
        return pd.Series(pd.arrays.PeriodArray(packed["ordinals"], dtype=packed["dtype"]))
    if "dense" in packed:
        dense = unpack_values(packed["dense"])
        return dense.astype(pd.SparseDtype(dense.dtype, unpack_item(packed["fill"])))
    if "arrow" in packed:
        return pd.Series(unpack_arrow(packed["arrow"]))
    if "array" in packed:
        return pd.Series(packed["array"])
    items = pd.Series([unpack_item(item) for item in packed["items"]], dtype=object)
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
        ends = pd.DatetimeTZDtype(match[1], zone_named(match[2]))
        sides = ([getattr(item, side, None) for item in items] for side in ("left", "right"))
        left, right = (pd.to_datetime(side, utc=True).astype(ends) for side in sides)
        return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, match[3]))
    return items.astype(name)
