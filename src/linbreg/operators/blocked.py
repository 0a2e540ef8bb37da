"""A Dask array. Its blocks stay where they are, and only vectors travel."""

import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from linbreg.checks import Data, not_finite, require_in_range, working_type
from linbreg.linalg.arrays import Array
from linbreg.operators.base import Operator
from linbreg.operators.dense import Dense
from linbreg.runtime.cluster import compute, current_client

_FAN_IN = 8  # partial products beyond this many are summed on the workers


def is_dask(value: Data) -> bool:
    return isinstance(value, getattr(sys.modules.get("dask.array"), "Array", ()))


class Blocked(Operator):
    """A product is a task for each block. Dask rebuilds any block that a lost worker held."""

    can_be_factorised = False

    def __init__(self, array: Data, name: str = "A") -> None:
        if array.dtype.kind not in "biufc":
            raise TypeError(
                f"{name} must hold numbers, but this Dask array holds {array.dtype} values"
            )
        if np.isnan(array.shape).any():
            raise ValueError(
                f"{name} has chunks of unknown size: call {name}.compute_chunk_sizes() first"
            )
        self.shape, self.dtype = array.shape, working_type(array.dtype)
        # Without a cluster, keeping the blocks would gather them here. They are read each time.
        self._array = array.persist() if current_client() else array
        self._blocks = self._array.to_delayed()
        self._rows, self._cols = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
            for sizes in array.chunks
        )
        self.row_squares = self._gather(_row_squares, self._blocks, [None] * len(self._cols))[0]
        for row in np.flatnonzero(~np.isfinite(self.row_squares)):
            values = compute(self._array[int(row)])[0]
            for column in np.flatnonzero(~np.isfinite(values)):
                raise not_finite(name, (row, column), values[column])
        require_in_range(np.sqrt(self.row_squares.max()), name)

    def _gather(self, work: Callable[..., Array], lines: Any, parts: list[Any]) -> Array:
        """Apply `work` to each block and its part, and sum along each line of blocks."""
        import dask

        task = dask.delayed(work, pure=False)
        sums = [
            [task(block, part) for block, part in zip(line, parts, strict=True)] for line in lines
        ]
        if len(parts) > _FAN_IN:
            sums = [[dask.delayed(sum)(line)] for line in sums]
        return np.hstack([sum(line) for line in compute(*sums, optimize_graph=False)])

    def times(self, x: Array) -> Array:
        return self._gather(_times, self._blocks, [x[:, part] for part in self._cols])

    def adjoint_times(self, y: Array) -> Array:
        return self._gather(_adjoint_times, self._blocks.T, [y[:, part] for part in self._rows])


def _row_squares(block: Data, _: None) -> Array:
    if not isinstance(block, np.ndarray):
        raise TypeError(f"the blocks of A must be NumPy arrays, not {type(block).__name__}")
    return Dense(block).row_squares[None]


def _times(block: Array, x: Array) -> Array:
    return Dense(block).forward(x)


def _adjoint_times(block: Array, y: Array) -> Array:
    return Dense(block).adjoint(y)
