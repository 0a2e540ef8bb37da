"""Compiled products with a matrix stored by rows. Each takes a range of rows, for one thread."""

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.linalg.compiler import kernel


@kernel
def sample(
    first: int, last: int, starts: Array, cols: Array, left: Array, right: Array, out: Array
) -> None:
    """out ← (left·rightᵀ) at the stored positions."""
    zero = np.zeros(1, out.dtype)[0]
    for i in range(first, last):
        row = left[i]
        for entry in range(starts[i], starts[i + 1]):
            other, total = right[cols[entry]], zero
            for k in range(len(row)):
                total += row[k] * other[k]
            out[entry] = total


@kernel
def times(
    first: int, last: int, starts: Array, cols: Array, values: Array, right: Array, out: Array
) -> None:
    """out += Y·right."""
    for i in range(first, last):
        row = out[i]
        for entry in range(starts[i], starts[i + 1]):
            other, value = right[cols[entry]], values[entry]
            for k in range(len(row)):
                row[k] += value * other[k]


@kernel
def transposed_times(
    first: int, last: int, starts: Array, cols: Array, values: Array, left: Array, out: Array
) -> None:
    """out += Yᵀ·left."""
    for i in range(first, last):
        row = left[i]
        for entry in range(starts[i], starts[i + 1]):
            target, value = out[cols[entry]], values[entry]
            for k in range(len(row)):
                target[k] += value * row[k]


@kernel
def invert(matrices: Array) -> None:
    """Invert positive definite matrices in place, by Gauss–Jordan steps with no pivoting."""
    size = matrices.shape[1]
    for a in matrices:
        for pivot in range(size):
            scale = 1 / a[pivot, pivot]
            a[pivot, pivot] = 1
            for k in range(size):
                a[pivot, k] *= scale
            for i in range(size):
                if i != pivot:
                    factor = a[i, pivot]
                    a[i, pivot] = 0
                    for k in range(size):
                        a[i, k] -= factor * a[pivot, k]
