"""Frames and labelled arrays as plain arrays and JSON, with their types, and with no pickle."""

from __future__ import annotations

import io
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from linbreg.storage.extras import require
from linbreg.storage.frames.columns import pack_labels, pack_values, unpack_labels, unpack_values
from linbreg.storage.frames.items import Packed, cannot_save, pack_item, unpack_item
from linbreg.storage.labelled import is_polars, is_xarray

if TYPE_CHECKING:
    import polars as pl
    from xarray import DataArray


def pack_frame(frame: Any) -> Packed:
    """Raises TypeError for anything that `unpack_frame` could not read back."""
    pack = _pack_polars if is_polars(frame) else _pack_xarray if is_xarray(frame) else _pack_pandas
    packed = pack(frame)
    try:  # Other packages add types of their own, so only a trial can tell.
        unpack_frame(packed)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise cannot_save(f"a type that would not load again ({error})") from error
    return packed


def unpack_frame(packed: Packed) -> Any:
    if "polars" in packed:
        polars = require("polars", "a polars table", extra=None)
        frame = polars.read_ipc(io.BytesIO(packed["polars"].tobytes()))
        return frame.to_series() if packed["series"] else frame
    if "dims" in packed:
        return _unpack_xarray(packed)
    frame = pd.concat([unpack_values(column) for column in packed["data"]], axis=1)
    frame.index, frame.columns = unpack_labels(packed["index"]), unpack_labels(packed["columns"])
    frame.attrs = _unpack_attributes(packed)
    return frame


def _pack_pandas(frame: pd.DataFrame) -> Packed:
    return {
        "index": pack_labels(frame.index),
        "columns": pack_labels(frame.columns),
        "data": [pack_values(frame.iloc[:, j]) for j in range(frame.shape[1])],
        "attrs": _pack_attributes(frame),
    }


def _pack_polars(table: pl.DataFrame | pl.Series) -> Packed:
    import polars as pl

    series = isinstance(table, pl.Series)
    frame = table.to_frame() if isinstance(table, pl.Series) else table
    if any(str(dtype) == "Object" for dtype in frame.dtypes):
        raise cannot_save("a column of Python objects")
    return {"polars": np.frombuffer(frame.write_ipc(None).getvalue(), np.uint8), "series": series}


def _pack_xarray(array: DataArray) -> Packed:
    def variable(source: DataArray) -> Packed:
        about = {"name": pack_item(source.name), "dims": pack_item(source.dims)}
        return about | {"attrs": _pack_attributes(source)}

    indexes = {dim: array.indexes[dim] for dim in array.dims if dim in array.indexes}
    levels = {name for index in indexes.values() if index.nlevels > 1 for name in index.names}
    coords = []
    for name, coord in array.coords.items():
        if name in indexes and coord.dtype.kind != "U":
            coords.append(variable(coord) | {"index": pack_labels(indexes[name])})
        elif name not in levels:
            coords.append(variable(coord) | {"values": pack_item(coord.to_numpy())})
    return variable(array) | {"values": pack_item(array.to_numpy()), "coords": coords}


def _unpack_xarray(packed: Packed) -> DataArray:
    xarray = require("xarray", "a DataArray", extra=None)
    array = xarray.DataArray(
        unpack_item(packed["values"]),
        dims=unpack_item(packed["dims"]),
        name=unpack_item(packed["name"]),
        attrs=_unpack_attributes(packed),
    )
    for coord in packed["coords"]:
        name = unpack_item(coord["name"])
        values = unpack_labels(coord["index"]) if "index" in coord else unpack_item(coord["values"])
        if isinstance(values, pd.MultiIndex):
            array = array.assign_coords(xarray.Coordinates.from_pandas_multiindex(values, name))
        else:
            array.coords[name] = unpack_item(coord["dims"]), values, _unpack_attributes(coord)
    return array


def _pack_attributes(source: pd.DataFrame | DataArray) -> list[object]:
    """Attributes are notes about the data, and may be anything: those that need pickle are left."""
    pairs = []
    for pair in source.attrs.items():
        with suppress(TypeError):
            pairs.append(pack_item(pair))
    return pairs


def _unpack_attributes(packed: Packed) -> dict:
    return dict(map(unpack_item, packed.get("attrs", ())))
