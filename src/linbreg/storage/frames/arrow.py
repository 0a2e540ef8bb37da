"""pandas columns that Arrow holds. They are saved in Arrow's own format, which keeps any type."""

from __future__ import annotations

import re
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pandas.arrays import ArrowExtensionArray

from linbreg.storage.extras import require

if TYPE_CHECKING:
    from pyarrow import DataType


def _pyarrow() -> ModuleType:
    return require("pyarrow", "a column of an Arrow type", extra=None)


def pack_arrow(array: ArrowExtensionArray) -> np.ndarray:
    pa = _pyarrow()
    table, sink = pa.table({"values": pa.array(array)}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def unpack_arrow(packed: np.ndarray) -> ArrowExtensionArray:
    table = _pyarrow().ipc.open_stream(packed.tobytes()).read_all()
    table.validate(full=True)
    return ArrowExtensionArray(table.column(0))


def arrow_array(items: list[object], kind: str) -> ArrowExtensionArray:
    """From its cells and the printed name of its type, which is what the earliest files hold."""
    pa = _pyarrow()
    cells, dtype = [None if item is pd.NA else item for item in items], _parsed(kind, pa)
    if pa.types.is_dictionary(dtype):  # Arrow cannot build one of views from cells.
        coded = pa.array(cells, dtype.value_type).dictionary_encode()
        codes = coded.indices.cast(dtype.index_type)
        return ArrowExtensionArray(
            pa.DictionaryArray.from_arrays(codes, coded.dictionary, ordered=dtype.ordered)
        )
    return ArrowExtensionArray(pa.array(cells, dtype))


def _parsed(text: str, pa: ModuleType) -> DataType:
    if match := re.fullmatch(r"(decimal\d+)\((\d+), (-?\d+)\)", text):
        return getattr(pa, match[1])(int(match[2]), int(match[3]))
    if match := re.fullmatch(r"dictionary<values=(.+), indices=(\w+), ordered=(\d)>", text):
        return pa.dictionary(_parsed(match[2], pa), _parsed(match[1], pa), match[3] == "1")
    if match := re.fullmatch(r"(\w*list\w*)<(\w+): (.+?)( not null)?>(?:\[(\d+)\])?", text):
        field = pa.field(match[2], _parsed(match[3], pa), nullable=not match[4])
        if match[1] in ("large_list", "list_view", "large_list_view"):
            return getattr(pa, match[1])(field)
        return pa.list_(field, int(match[5] or -1))
    if match := re.fullmatch(r"map<(\w+(?:\(.*?\)|\[.*?\])?), (.+?)(, keys_sorted)?>", text):
        return pa.map_(_parsed(match[1], pa), _parsed(match[2], pa), bool(match[3]))
    if match := re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", text):
        return pa.timestamp(match[1], match[2])
    if match := re.fullmatch(r"fixed_size_binary\[(\d+)\]", text):
        return pa.binary(int(match[1]))
    return pa.type_for_alias(text)
