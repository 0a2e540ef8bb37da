"""The file that `save` writes: a .npz of plain arrays and one JSON header.

docs/saved-files.md describes it. No .npz file is ever unpickled.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from linbreg.storage.atomic import replacing
from linbreg.storage.labelled import is_polars, is_xarray
from linbreg.storage.memory import require_room

VERSION = 2
_HEADER = "linbreg"
ArrayHeader = tuple[tuple[int, ...], np.dtype]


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


# Any .npz file, sized up before anything is allocated.


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        TokenError,
        SyntaxError,
    ) as error:
        raise ValueError(f"it is not a .npz file, or is damaged or cut short ({error})") from error


def read_header(stream: IO[bytes]) -> ArrayHeader:
    """The shape and type of the .npy array that starts here."""
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def list_npz(path: Path) -> dict[str, ArrayHeader]:
    """The shape and type of each array, from the headers alone."""
    headers = {}
    with _opened(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as stream:
                    headers[name.removesuffix(".npy")] = read_header(stream)
    return headers


def require_arrays(headers: dict[str, ArrayHeader]) -> None:
    """That they need no pickle, and fit in memory together."""
    for name, (_, dtype) in headers.items():
        if dtype.hasobject:
            raise ValueError(f"{name} holds Python objects, which are never unpickled")
    require_room(sum(math.prod(shape) * t.itemsize for shape, t in headers.values()), "its data")


def read_npz(path: Path, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """Some or all arrays. Raises ValueError with a cause that reads after "cannot read PATH: "."""
    headers = list_npz(path)
    headers = headers if names is None else {name: headers[name] for name in names}
    require_arrays(headers)
    arrays = {}
    with _opened(path) as archive:
        for name in headers:
            with archive.open(f"{name}.npy") as stream:
                arrays[name] = npy.read_array(stream, allow_pickle=False)
    return arrays
