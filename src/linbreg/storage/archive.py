"""The file that `save` writes: a .npz of plain arrays and one JSON header.

docs/saved-files.md describes it.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from linbreg.storage.atomic import replacing
from linbreg.storage.labelled import is_polars, is_xarray
from linbreg.storage.zipped_arrays import list_npz, read_npz

VERSION = 2
_HEADER = "linbreg"


def write_archive(path: Path, kind: str, content: Mapping[str, object]) -> None:
    """`content` is a tree of dicts, lists, arrays with or without labels, and what JSON holds."""
    arrays: dict[str, Any] = {}

    def pack(node: object, name: str) -> object:
        if is_polars(node) or is_xarray(node):
            from linbreg.storage.frames import pack_frame

            return {"$labelled": pack(pack_frame(node), name)}
        if isinstance(node, np.ndarray):
            arrays[name] = node
            return {"$array": name}
        if isinstance(node, float) and not np.isfinite(node):
            return {"$float": repr(float(node))}
        if isinstance(node, dict):
            return {key: pack(child, f"{name}.{key}".lstrip(".")) for key, child in node.items()}
        if isinstance(node, list | tuple):
            return [pack(child, f"{name}.{i}") for i, child in enumerate(node)]
        return node.item() if isinstance(node, np.generic) else node

    header = {"version": VERSION, "kind": kind, "content": pack(content, "")}
    arrays[_HEADER] = np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8)
    with replacing(path) as stream:
        np.savez(stream, **arrays)


def is_archive(path: Path) -> bool:
    """Whether `save` wrote it. If it cannot be opened, its reader will say why."""
    try:
        return _HEADER in list_npz(path)
    except (OSError, ValueError):
        return False


def read_archive(path: Path) -> tuple[str, Any]:
    """The kind and the content. Version 2 only changed the fields of an imputation."""
    if _HEADER not in list_npz(path):
        raise ValueError("it was not written by linbreg's save")
    header = json.loads(read_npz(path, [_HEADER])[_HEADER].tobytes())
    if header["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"it has format version {header['version']}, and this linbreg reads up to {VERSION}: "
            "upgrade linbreg"
        )
    arrays = read_npz(path)

    def unpack(node: object) -> Any:
        if isinstance(node, list):
            return [unpack(child) for child in node]
        if not isinstance(node, dict):
            return node
        if "$array" in node:
            return arrays[node["$array"]]
        if "$labelled" in node:
            from linbreg.storage.frames import unpack_frame

            return unpack_frame(unpack(node["$labelled"]))
        if "$float" in node:
            return float(node["$float"])
        return {key: unpack(child) for key, child in node.items()}

    return header["kind"], unpack(header["content"])
