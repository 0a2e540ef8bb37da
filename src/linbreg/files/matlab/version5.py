"""MATLAB's formats up to ``-v7``, which SciPy reads once their sizes are checked."""

import os
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io
import scipy.sparse

from linbreg.files.matlab.variables import NUMERIC_CLASSES, Variable, is_within, may_lead_to
from linbreg.files.refusals import checked_sparse, damaged, decoding, require_dense, require_sparse
from linbreg.files.stored import Matrix, beyond_doubles
from linbreg.storage.memory import require_room

_COMPRESSED, _SPARSE, _OPAQUE = 15, 5, 17
_CLASSES = {1: "cell", 2: "struct", _SPARSE: "sparse", 6: "double", 7: "single"}
_CLASSES |= {8 + k: f"{'u' * (k % 2)}int{8 << k // 2}" for k in range(8)}

Header = tuple[str, tuple[int, ...], str, int]  # name, shape, class and unpacked bytes


def opened(path: Path) -> BinaryIO:
    return path.open("rb")


def variables(file: BinaryIO, wanted: str) -> Iterator[Variable]:
    """The arrays of numbers within `wanted`. Only structs and cells are loaded to find them."""
    with decoding():
        headers = list(_headers(file))
    for header in headers:
        name, shape, kind, _ = header
        if kind in ("struct", "cell"):
            if may_lead_to(name, wanted):
                yield from _inside(_load(file, header), name, wanted)
        elif kind in {*NUMERIC_CLASSES, "sparse"} and name and is_within(name, wanted):
            yield Variable(name, shape, kind == "sparse", partial(_load, file, header))


def _headers(file: BinaryIO) -> Iterator[Header]:
    """SciPy's `whosmat` tells no unpacked size, and fails on a file with a string or a table."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    start = file.read(128)
    if 0 in start[:4]:  # version 4, which is never packed
        yield from ((name, shape, kind, end) for name, shape, kind in scipy.io.whosmat(file))
        return
    order, position = "<" if start[126:] == b"IM" else ">", 128
    while position < end:
        file.seek(position)
        tag = file.read(8)
        code, length = struct.unpack(f"{order}II", tag)
        position += 8 + length
        if position > end:
            raise ValueError("a variable runs past its end")
        head = file.read(min(length, 1 << 16))
        head = zlib.decompressobj().decompress(head, 4096) if code == _COMPRESSED else tag + head
        size, flags = struct.unpack_from(f"{order}4xI8xI", head)
        if flags & 0xFF != _OPAQUE:
            sides, after = _element(head, 24, order)
            shape = struct.unpack(f"{order}{len(sides) // 4}i", sides)
            name = _element(head, after, order)[0].decode("latin-1")
            yield name, shape, _CLASSES.get(flags & 0xFF, "other"), size


def _element(head: bytes, at: int, order: str) -> tuple[bytes, int]:
    """The content of the element at `at`, and where the next begins."""
    code, length = struct.unpack_from(f"{order}II", head, at)
    if code >> 16:  # Up to four bytes share eight with their tag.
        return head[at + 4 : at + 4 + (code >> 16)], at + 8
    return head[at + 8 : at + 8 + length], at + 8 + length + -length % 8


def _load(file: BinaryIO, header: Header) -> Matrix:
    name, shape, kind, size = header
    if kind == "sparse":
        require_sparse(shape, 0)
    else:
        require_dense(shape, what=name)
    require_room(size, f"{name}, unpacked,")
    with decoding():
        value = scipy.io.loadmat(file, variable_names=[name])[name]
    if isinstance(value, str):  # how SciPy reports a variable that it could not read
        raise damaged(value)
    return value if kind in ("struct", "cell") else _numbers(value, kind)


def _numbers(value: Matrix, kind: str = "double") -> Matrix:
    if not isinstance(value, np.ndarray):
        require_sparse(value.shape, len(value.data), value.dtype.itemsize)
        return checked_sparse(value)
    require_dense(value.shape, value.itemsize)
    # MATLAB stores doubles that are whole as the narrowest integers that hold them.
    narrowed = kind == "double" and value.dtype.kind in "iu" and not beyond_doubles(value)
    return value.astype(float) if narrowed else value


def _inside(value: Matrix, name: str, wanted: str) -> Iterator[Variable]:
    sparse = scipy.sparse.issparse(value)
    if not may_lead_to(name, wanted) or not (sparse or type(value) is np.ndarray):
        return
    if value.dtype.kind in "biufc":
        if is_within(name, wanted):
            yield Variable(name, value.shape, sparse, partial(_numbers, value))
    elif value.dtype.hasobject:
        for k, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _inside(item, f"{name}{{{k}}}", wanted)
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({k})"
                yield from _inside(item[field], f"{owner}.{field}", wanted)
