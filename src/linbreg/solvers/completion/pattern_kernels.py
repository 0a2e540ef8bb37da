"""Compiled products with a matrix stored by rows. Each takes a range of rows, for one thread."""

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel


@kernel
def add_sample(
    first: int, last: int, starts: Array, cols: Array, left: Array, right: Array, out: Array
) -> None:
    """out += left·rightᵀ at the stored positions."""
    for i in range(first, last):
        row, at, to = left[i], cols[starts[i] : starts[i + 1]], out[starts[i] : starts[i + 1]]
        whole = len(at) // 4 * 4
        for e in range(0, whole, 4):  # Four at a time: their sums do not wait for each other.
            a, b, c, d = right[at[e]], right[at[e + 1]], right[at[e + 2]], right[at[e + 3]]
            p, q, r, s = to[e], to[e + 1], to[e + 2], to[e + 3]
            for k in range(len(row)):
                p += row[k] * a[k]
                q += row[k] * b[k]
                r += row[k] * c[k]
                s += row[k] * d[k]
            to[e], to[e + 1], to[e + 2], to[e + 3] = p, q, r, s
        for e in range(whole, len(at)):
            for k in range(len(row)):
                to[e] += row[k] * right[at[e], k]


@kernel
def times(
    first: int, last: int, starts: Array, cols: Array, values: Array, right: Array, out: Array
) -> None:
    """out += Y·right."""
    for i in range(first, last):
        row, at, by = out[i], cols[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]
        whole = len(at) // 4 * 4
        for e in range(0, whole, 4):  # Four at a time: the sum is stored a quarter as often.
            a, b, c, d = right[at[e]], right[at[e + 1]], right[at[e + 2]], right[at[e + 3]]
            p, q, r, s = by[e], by[e + 1], by[e + 2], by[e + 3]
            for k in range(len(row)):
                row[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
        for e in range(whole, len(at)):
            for k in range(len(row)):
                row[k] += by[e] * right[at[e], k]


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
def both_products(
    first: int,
    last: int,
    starts: Array,
    cols: Array,
    values: Array,
    left: Array,
    right: Array,
    by_row: Array,
    by_col: Array,
    subtract: bool,
) -> None:
    """Y −= left·rightᵀ if `subtract`; then by_row += Y·right and by_col += Yᵀ·left.

    One pass reads each row of `right` from memory once, where three kernels read it thrice.
    """
    for i in range(first, last):
        row, total = left[i], by_row[i]
        at, by = cols[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]
        whole = len(at) // 4 * 4
        for e in range(0, whole, 4):
            a, b, c, d = right[at[e]], right[at[e + 1]], right[at[e + 2]], right[at[e + 3]]
            p, q, r, s = by[e], by[e + 1], by[e + 2], by[e + 3]
            if subtract:
                for k in range(len(row)):
                    p -= row[k] * a[k]
                    q -= row[k] * b[k]
                    r -= row[k] * c[k]
                    s -= row[k] * d[k]
                by[e], by[e + 1], by[e + 2], by[e + 3] = p, q, r, s
            for k in range(len(row)):
                total[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
        for e in range(whole, len(at)):
            a, p = right[at[e]], by[e]
            if subtract:
                for k in range(len(row)):
                    p -= row[k] * a[k]
                by[e] = p
            for k in range(len(row)):
                total[k] += p * a[k]
        for e in range(len(at)):
            a, p = by_col[at[e]], by[e]
            for k in range(len(row)):
                a[k] += p * row[k]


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
