"""MATLAB's ``-v7.3`` format: HDF5, with the axes of each array in reverse order."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from linbreg.files.matlab.variables import NUMERIC_CLASSES, Variable, is_within, may_lead_to
from linbreg.files.refusals import checked_sparse, decoding, require_dense, require_sparse
from linbreg.files.stored import Matrix

if TYPE_CHECKING:
    from h5py import Dataset, File, Group


def opened(path: Path) -> File:
    import h5py

    with decoding():
        return h5py.File(path, "r", locking=False)  # Network disks often refuse locks.


def variables(file: File, wanted: str) -> Iterator[Variable]:
    """The arrays of numbers within `wanted`. None is loaded."""
    for name in file:
        if not name.startswith("#"):  # MATLAB's own stores, as #refs#
            yield from _inside(_member(file, name), name, wanted)


def _member(group: Group, name: str) -> Group | Dataset:
    """HDF5 can point into other files, which MATLAB never does."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name} is a link, not a MATLAB variable")
    return group[name]


def _class_of(node: Group | Dataset) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _inside(node: Group | Dataset, name: str, wanted: str) -> Iterator[Variable]:
    if not may_lead_to(name, wanted) or node.attrs.get("MATLAB_empty"):
        return
    kind = _class_of(node)
    if kind in NUMERIC_CLASSES and is_within(name, wanted):
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(_member(node, "jc")) - 1
            yield Variable(name, shape, True, partial(_sparse, node, shape))
        else:
            yield Variable(name, node.shape[::-1], False, partial(_dense, node))
    elif kind == "cell":
        for k, reference in enumerate(_values(node).flat, 1):
            yield from _inside(node.file[reference], f"{name}{{{k}}}", wanted)
    elif kind == "struct":
        for field in node:
            member = _member(node, field)
            if _class_of(member):
                yield from _inside(member, f"{name}.{field}", wanted)
                continue
            # An array of structs keeps each field as references, with no class.
            for k, reference in enumerate(_values(member).flat, 1):
                owner = name if member.size == 1 else f"{name}({k})"
                yield from _inside(node.file[reference], f"{owner}.{field}", wanted)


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
