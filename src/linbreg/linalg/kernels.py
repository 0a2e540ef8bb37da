"""Compiled loops over batches, which NumPy would run in several passes. Imported on first use."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel

_TILE = 16  # rows transposed at a time: one cache line of float32
_RUN = 2048  # groups at a time: their sums stay in cache, and each loop over them vectorises


@kernel
def blend(wa: Array, a: Array, wb: Array, b: Array, wc: Array, c: Array) -> Array:
    out = np.empty_like(a)
    for i in range(a.shape[0]):
        p, q, r = wa[i, 0], wb[i, 0], wc[i, 0]
        for j in range(a.shape[1]):
            out[i, j] = p * a[i, j] + q * b[i, j] + r * c[i, j]
    return out


@kernel
def shrink_real(centre: Array, v: Array, mu: Array) -> Array:
    """shrink(centre + μv, μ)."""
    out = np.empty_like(v)
    for i in range(v.shape[0]):
        step = mu[i, 0]
        for j in range(v.shape[1]):
            z = centre[i, j] + step * v[i, j]
            out[i, j] = z - min(max(z, -step), step)
    return out


@kernel
def shrink_pairs(centre: Array, v: Array, mu: Array) -> Array:
    """shrink(centre + μv, μ) for complex numbers stored as pairs of reals."""
    out = np.empty_like(v)
    for i in range(v.shape[0]):
        step = mu[i, 0]
        for j in range(v.shape[1] // 2):
            re = centre[i, 2 * j] + step * v[i, 2 * j]
            im = centre[i, 2 * j + 1] + step * v[i, 2 * j + 1]
            keep = 1.0 - step / max(np.sqrt(re * re + im * im), step)
            out[i, 2 * j] = keep * re
            out[i, 2 * j + 1] = keep * im
    return out


@kernel
def transpose_rows(first: int, last: int, matrix: Array, out: Array) -> None:
    """out ← matrixᵀ for these rows, in out's type. By tiles, so both sides stay in cache."""
    for top in range(first, last, _TILE):
        tile = matrix[top : min(top + _TILE, last)]
        for j in range(matrix.shape[1]):
            target = out[j, top:]
            for i in range(len(tile)):
                target[i] = tile[i, j]


@kernel
def combine_rows(rows: Array, index: Array, weights: Array) -> Array:
    """weights @ rows[index], with no copy of those rows."""
    out = np.zeros(rows.shape[1], rows.dtype)
    for k in range(len(index)):
        row, weight = rows[index[k]], weights[k]
        for i in range(len(out)):
            out[i] += weight * row[i]
    return out


@kernel
def sum_of_sizes(a: Array) -> Array:
    out = np.empty((len(a), 1))
    for i in range(len(a)):
        total = 0.0
        for j in range(a.shape[1]):
            total += abs(a[i, j])
        out[i, 0] = total
    return out


@kernel
def distance(a: Array, b: Array) -> Array:
    out = np.empty((len(a), 1))
    for i in range(len(a)):
        total = 0.0
        for j in range(a.shape[1]):
            total += (a[i, j] - b[i, j]) ** 2
        out[i, 0] = np.sqrt(total)
    return out


@kernel
def largest_size(a: Array) -> Array:
    """Without its sign bit a float orders as an integer does, and an integer maximum vectorises."""
    bits, out = a.view(np.int64), np.empty((len(a), 1), np.int64)
    for i in range(len(a)):
        most = 0
        for j in range(a.shape[1]):
            most = max(most, bits[i, j] & 0x7FFFFFFFFFFFFFFF)
        out[i, 0] = most
    return out.view(np.float64)


@kernel
def ascend_layers(q: Array, z: Array, weights: Array, step: Array, relax: float) -> None:
    """`LayeredNorm.ascend` on (problem, layer, group), where a complex group is two columns."""
    parts, keep = q.shape[2] // len(weights), np.empty(2 * _RUN, q.dtype)
    real = q.dtype.type
    for i in range(len(q)):
        s, rho = real(step[i, 0]), real(relax)
        for first in range(0, len(weights), _RUN):
            w = weights[first : first + _RUN]
            low, high = parts * first, parts * (first + len(w))
            keep[:] = 1e-36
            for layer in range(q.shape[1]):
                a, b = q[i, layer, low:high], z[i, layer, low:high]
                for j in range(len(a)):
                    keep[j] += (a[j] + s * b[j]) ** 2
            if parts == 1:
                for j in range(len(w)):
                    keep[j] = min(real(1), real(w[j]) / np.sqrt(keep[j]))
            else:
                for j in range(len(w)):
                    share = min(real(1), real(w[j]) / np.sqrt(keep[2 * j] + keep[2 * j + 1]))
                    keep[2 * j] = keep[2 * j + 1] = share
            for layer in range(q.shape[1]):
                a, b = q[i, layer, low:high], z[i, layer, low:high]
                for j in range(len(a)):
                    a[j] += rho * (keep[j] * (a[j] + s * b[j]) - a[j])


@kernel
def measure_layers(a: Array, weights: Array) -> Array:
    """For the same layout: the sum of w·‖group‖, and the largest ‖group‖/w where w > 0."""
    parts, squares = a.shape[2] // len(weights), np.empty(2 * _RUN)
    out = np.zeros((len(a), 2))
    for i in range(len(a)):
        total = most = 0.0
        for first in range(0, len(weights), _RUN):
            w = weights[first : first + _RUN]
            squares[:] = 0
            for layer in range(a.shape[1]):
                run = a[i, layer, parts * first : parts * (first + len(w))]
                for j in range(len(run)):
                    squares[j] += np.float64(run[j]) ** 2
            if parts == 2:
                for j in range(len(w)):
                    squares[j] = squares[2 * j] + squares[2 * j + 1]
            for j in range(len(w)):
                size = np.sqrt(squares[j])
                total += w[j] * size
                squares[j] = size / w[j] if w[j] > 0 else 0.0
            most = max(most, squares[: len(w)].max())
        out[i, 0], out[i, 1] = total, most
    return out
