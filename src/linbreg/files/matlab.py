"""MATLAB files of any version: find the variable that is meant, and write an answer.

Arrays inside structs and cells are named as MATLAB does: ``s.a``, ``s(2).a``, ``c{3}``.
"""

from __future__ import annotations

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import (
    checked_sparse,
    damaged,
    decoding,
    require_dense,
    require_sparse,
    which_variable,
)
from linbreg.files.stored import Matrix, Source, Stored, beyond_doubles
from linbreg.files.words import shape_in_words
from linbreg.storage.extras import require
from linbreg.storage.memory import require_room

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

_MOST_BYTES = 2**31 - 1024  # of a variable in version 5, less room for its header
_HDF5 = b"\x89HDF\r\n\x1a\n"
_NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_COMPRESSED, _SPARSE, _OPAQUE = 15, 5, 17
_CLASSES = {1: "cell", 2: "struct", _SPARSE: "sparse", 6: "double", 7: "single"}
_CLASSES |= {8 + k: f"{'u' * (k % 2)}int{8 << k // 2}" for k in range(8)}
# Bytes that are read and unpacked to find a name and a shape: ample, yet not the values.
_PACKED_HEAD, _HEAD = 1 << 16, 4096
_VariableHeader = tuple[str, tuple[int, ...], str, int]  # name, shape, class and unpacked bytes


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        start = stream.read(520)
    if start.startswith((b"# ", _HDF5)):
        raise ValueError("it is not in MATLAB's format; in Octave, write it with save -v7")
    if start.startswith(b"MATLAB 7.3") or start[512:] == _HDF5:
        require("h5py", "reading MATLAB 7.3")
        version = "7.3"
    elif 0 in start[:4]:
        version = "4"
    elif start[126:128] in (b"IM", b"MI"):
        version = "5"
    else:
        raise ValueError("it is not a MATLAB file, or is cut short; text needs the ending .txt")
    return isolated(_read, source.path, source.name.replace(" ", ""), version)


def _read(path: Path, wanted: str, version: str) -> Stored:
    hdf5 = version == "7.3"
    variables = _variables_v73 if hdf5 else _variables_v5
    with _open_hdf5(path) if hdf5 else path.open("rb") as file:
        first = list(islice(variables(file, wanted), 2))
        if len(first) == 1:
            return Stored(first[0].load(), f"MATLAB {version}, variable {first[0].name}")
        found = variables(file, wanted if first else "")
        raise which_variable(path.name, wanted, ((each.name, each.about) for each in found))


def check(path: Path, shape: tuple[int, ...], header: None, itemsize: int) -> None:
    if math.prod(shape) * itemsize > _MOST_BYTES:
        raise ValueError("a MATLAB 5 variable holds at most 2 GiB; write .npy")


def write(path: Path, array: np.ndarray, header: None) -> None:
    with writing(path) as stream:
        scipy.io.savemat(stream, {"x": array}, oned_as="column")


class _Variable(NamedTuple):
    name: str
    shape: Sequence[int]
    sparse: bool
    load: Callable[[], Matrix]

    @property
    def about(self) -> str:
        return shape_in_words(self.shape) + " sparse" * self.sparse


def _is_within(name: str, outer: str) -> bool:
    """Whether `name` is `outer` or a part of it. Everything is within the empty name."""
    return not outer or (name.startswith(outer) and name[len(outer) :][:1] in ".({")


def _may_lead_to(name: str, wanted: str) -> bool:
    return _is_within(name, wanted) or _is_within(wanted, name)


# Formats up to -v7, which SciPy reads once their sizes are checked.


def _variables_v5(file: BinaryIO, wanted: str) -> Iterator[_Variable]:
    """The arrays of numbers within `wanted`. Only structs and cells are loaded to find them."""
    with decoding():
        headers = list(_headers(file))
    for header in headers:
        name, shape, kind, _ = header
        if kind in ("struct", "cell"):
            if _may_lead_to(name, wanted):
                yield from _inside_value(_load(file, header), name, wanted)
        elif kind in {*_NUMERIC_CLASSES, "sparse"} and name and _is_within(name, wanted):
            yield _Variable(name, shape, kind == "sparse", partial(_load, file, header))


def _headers(file: BinaryIO) -> Iterator[_VariableHeader]:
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
        head = file.read(min(length, _PACKED_HEAD))
        head = zlib.decompressobj().decompress(head, _HEAD) if code == _COMPRESSED else tag + head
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


def _load(file: BinaryIO, header: _VariableHeader) -> Matrix:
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


def _inside_value(value: Matrix, name: str, wanted: str) -> Iterator[_Variable]:
    sparse = scipy.sparse.issparse(value)
    if not _may_lead_to(name, wanted) or not (sparse or type(value) is np.ndarray):
        return
    if value.dtype.kind in "biufc":
        if _is_within(name, wanted):
            yield _Variable(name, value.shape, sparse, partial(_numbers, value))
    elif value.dtype.hasobject:
        for k, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _inside_value(item, f"{name}{{{k}}}", wanted)
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({k})"
                yield from _inside_value(item[field], f"{owner}.{field}", wanted)


# The format -v7.3: HDF5, with the axes of each array in reverse order.


def _open_hdf5(path: Path) -> File:
    import h5py

    with decoding():
        return h5py.File(path, "r", locking=False)  # Network disks often refuse locks.


def _variables_v73(file: File, wanted: str) -> Iterator[_Variable]:
    """The arrays of numbers within `wanted`. None is loaded."""
    for name in file:
        if not name.startswith("#"):  # MATLAB's own stores, as #refs#
            yield from _inside_node(_member(file, name), name, wanted)


def _member(group: Group, name: str) -> Group | Dataset:
    """HDF5 can point into other files, which MATLAB never does."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is a link, not a MATLAB variable")
    return group[name]


def _class_of(node: Group | Dataset) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _inside_node(node: Group | Dataset, name: str, wanted: str) -> Iterator[_Variable]:
    if not _may_lead_to(name, wanted) or node.attrs.get("MATLAB_empty"):
        return
    kind = _class_of(node)
    if kind in _NUMERIC_CLASSES and _is_within(name, wanted):
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(_member(node, "jc")) - 1
            yield _Variable(name, shape, True, partial(_sparse, node, shape))
        else:
            yield _Variable(name, node.shape[::-1], False, partial(_dense, node))
    elif kind == "cell":
        for k, reference in enumerate(_values(node).flat, 1):
            yield from _inside_node(node.file[reference], f"{name}{{{k}}}", wanted)
    elif kind == "struct":
        for field in node:
            member = _member(node, field)
            if _class_of(member):
                yield from _inside_node(member, f"{name}.{field}", wanted)
                continue
            # An array of structs keeps each field as references, with no class.
            for k, reference in enumerate(_values(member).flat, 1):
                owner = name if member.size == 1 else f"{name}({k})"
                yield from _inside_node(node.file[reference], f"{owner}.{field}", wanted)


def _values(dataset: Dataset) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("it keeps its values in another file, which MATLAB never does")
    require_dense(dataset.shape[::-1], dataset.dtype.itemsize)
    values = dataset[...]
    if values.dtype.names == ("real", "imag"):
        joined = np.empty(values.shape, np.result_type(values["real"], np.complex64))
        joined.real, joined.imag = values["real"], values["imag"]
        return joined
    return values


def _dense(dataset: Dataset) -> np.ndarray:
    return _values(dataset).T


def _sparse(group: Group, shape: tuple[int, int]) -> Matrix:
    # A matrix of zeros has neither values nor rows.
    parts = [_member(group, key) for key in ("data", "ir") if key in group]
    require_sparse(shape, parts[0].size if parts else 0)
    data, rows = [_values(part).ravel() for part in parts] or [np.zeros(0), np.zeros(0)]
    starts = _values(_member(group, "jc")).ravel()
    with decoding():
        matrix = scipy.sparse.csc_array((data, rows.astype("i8"), starts.astype("i8")), shape)
    return checked_sparse(matrix)
