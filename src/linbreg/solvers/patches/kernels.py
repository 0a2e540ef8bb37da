"""Block matching, and a Wiener filter for each group of patches. Each lane filters one group.

A patch is named by the flat index of its first sample, and `offsets` leads to the others.
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine
from linbreg.linalg.simd import LANES, load, load_at, splat, sqrt, store

_BLOCK = 4  # patches that are solved for together, so that each entry of the factor is read once


@kernel
def match(
    grid: Array, offsets: Array, references: Array, search: tuple[Array, Array, int], groups: Array
) -> None:
    """Fill each row of `groups` with the patches nearest to its reference, which comes first.

    A reference's candidates are runs of so many patches, which start at its corner plus `runs`.
    """
    corners, runs, length = search
    nearest, distances = (
        np.empty(groups.shape[1], np.float32),
        np.empty(length + 3 * LANES, np.float32),
    )
    for g in range(len(references)):
        members, reference = groups[g], references[g]
        nearest[:], members[:] = np.inf, reference
        nearest[0] = -1
        for run in runs:
            start = corners[g] + run
            for j in range(0, length, 3 * LANES):
                a = b = c = splat(0.0)
                for offset in offsets:
                    own, at = splat(grid[reference + offset]), start + j + offset
                    da, db = load_at(grid, at) - own, load_at(grid, at + LANES) - own
                    dc = load_at(grid, at + 2 * LANES) - own
                    a, b, c = a + da * da, b + db * db, c + dc * dc
                store(distances, j // LANES, a)
                store(distances, j // LANES + 1, b)
                store(distances, j // LANES + 2, c)
            for j in range(np.uintp(length)):
                if distances[j] < nearest[-1] and start + j != reference:
                    k = len(members) - 1
                    while nearest[k - 1] > distances[j]:
                        nearest[k], members[k], k = nearest[k - 1], members[k - 1], k - 1
                    nearest[k], members[k] = distances[j], start + j


@kernel
def filter_groups(
    grid: Array,
    offsets: Array,
    groups: Array,
    level: float,
    scratch: tuple[Array, Array],
    noise: Array,
) -> None:
    """Add up level²·(C + level²·I)⁻¹·(patch − mean) in `noise`, where C is the group's covariance.

    `groups` has the axes block, member and lane. The members come in multiples of `_BLOCK`.
    """
    patches, factor = scratch
    count, size = groups.shape[1], len(offsets)
    for members in groups:
        for i in range(size):
            offset = offsets[i]
            for k in range(count):
                for lane in range(LANES):
                    patches[i, k, lane] = grid[members[k, lane] + offset]
            _centre(patches, i * count, count)
        _cholesky(patches, count * level**2, factor)
        for k in range(0, count, _BLOCK):
            _solve(factor, patches, k)
        scale = np.float32(count * level**2)
        for k in range(count):
            for i in range(size):
                offset = offsets[i]
                for lane in range(LANES):
                    noise[members[k, lane] + offset] += scale * patches[i, k, lane]


@subroutine
def _centre(patches: Array, first: int, count: int) -> None:
    total = splat(0.0)
    for row in range(first, first + count):
        total = total + load(patches, row)
    mean = total / splat(count)
    for row in range(first, first + count):
        store(patches, row, load(patches, row) - mean)


@subroutine
def _cholesky(patches: Array, ridge: float, factor: Array) -> None:
    """Of P·Pᵀ + ridge·I. The factor fills both triangles, and its diagonal holds reciprocals."""
    size, count = patches.shape[:2]
    for i in range(size):
        for j in range(i + 1):
            a = b = c = d = splat(0.0)
            for k in range(0, count, _BLOCK):
                p, q = i * count + k, j * count + k
                a = a + load(patches, p) * load(patches, q)
                b = b + load(patches, p + 1) * load(patches, q + 1)
                c = c + load(patches, p + 2) * load(patches, q + 2)
                d = d + load(patches, p + 3) * load(patches, q + 3)
            entry = whole = a + b + c + d
            for k in range(j):
                entry = entry - load(factor, i * size + k) * load(factor, j * size + k)
            if j < i:
                entry = entry * load(factor, j * size + j)
            else:  # The share of the diagonal keeps rounding from making a pivot negative.
                entry = splat(1.0) / sqrt(entry + splat(ridge) + splat(1e-5) * whole)
            store(factor, i * size + j, entry)
            store(factor, j * size + i, entry)


@subroutine
def _solve(factor: Array, patches: Array, k: int) -> None:
    """Forward and then back substitution, in place, for `_BLOCK` patches from the k-th."""
    size, count = patches.shape[:2]
    for turn in range(2 * size):
        i = turn if turn < size else 2 * size - 1 - turn
        row = i * count + k
        a, b = load(patches, row), load(patches, row + 1)
        c, d = load(patches, row + 2), load(patches, row + 3)
        for j in range(0 if turn < size else i + 1, i if turn < size else size):
            entry, done = load(factor, i * size + j), j * count + k
            a, b = a - entry * load(patches, done), b - entry * load(patches, done + 1)
            c, d = c - entry * load(patches, done + 2), d - entry * load(patches, done + 3)
        pivot = load(factor, i * size + i)
        store(patches, row, a * pivot)
        store(patches, row + 1, b * pivot)
        store(patches, row + 2, c * pivot)
        store(patches, row + 3, d * pivot)


@kernel
def count_uses(offsets: Array, members: Array, uses: Array) -> None:
    for member in members:
        for offset in offsets:
            uses[member + offset] += 1
