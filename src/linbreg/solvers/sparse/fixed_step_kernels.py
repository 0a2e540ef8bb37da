"""The compiled parts of a step of `fixed_step`, on z = (y, Aᵀy) with m entries in y."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY
from linbreg.linalg.compiler import kernel


@kernel
def advance(
    z: Array, gradient: Array, last: Array, out: Array, m: int, tau: float, k: int, restarts: bool
) -> int:
    """z⁺ = z − τ·gradient;  out ← z⁺ + k/(k + 3)·(z⁺ − last);  last ← z⁺.  Returns the k used."""
    if restarts:
        slope = 0.0
        for i in range(m):
            slope += gradient[i] * (z[i] - tau * gradient[i] - last[i])
        if slope > 0:
            k = 0
    momentum = k / (k + 3)
    for i in range(len(z)):
        following = z[i] - tau * gradient[i]
        out[i] = following + momentum * (following - last[i])
        last[i] = following
    return k


@kernel
def shrink(centre: Array, v: Array, mu: float, x: Array) -> None:
    """x ← shrink(centre + μv, μ), with exact zeros."""
    for j in range(len(v)):
        z = centre[j] + mu * v[j]
        x[j] = 0.0 if abs(z) <= mu else z - np.copysign(mu, z)


@kernel
def combine(rows: Array, places: Array, x: Array, backwards: bool, out: Array) -> bool:
    """out += Σ xⱼ·rows[placesⱼ]. False, with nothing added, if a row is missing."""
    at, by, used = np.empty(len(x), np.int64), np.empty(len(x)), 0
    for step in range(len(x)):
        j = len(x) - 1 - step if backwards else step
        if x[j] != 0:
            if places[j] < 0:
                return False
            at[used], by[used] = places[j], x[j]
            used += 1
    whole = used // 4 * 4
    for e in range(0, whole, 4):  # Four at a time: the sum is stored a quarter as often.
        a, b, c, d = rows[at[e]], rows[at[e + 1]], rows[at[e + 2]], rows[at[e + 3]]
        p, q, r, s = by[e], by[e + 1], by[e + 2], by[e + 3]
        for i in range(len(out)):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for e in range(whole, used):
        a, p = rows[at[e]], by[e]
        for i in range(len(out)):
            out[i] += p * a[i]
    return True


@kernel
def score(x: Array, z: Array, gradient: Array, b: Array, size: float, out: Array) -> float:
    """out ← the running score of `Criteria` for ‖x‖₁ with μ given. Returns the residual."""
    objective = gain = squares = 0.0
    v, top = z[len(b) :], 1.0
    for j in range(len(x)):
        objective += abs(x[j])
        top = max(top, abs(v[j]))
    for i in range(len(b)):
        gain += b[i] * z[i]
        squares += gradient[i] ** 2
    bound, residual = gain / top, np.sqrt(squares) / size
    gap = abs(objective - bound) / max(objective, abs(bound), TINY)
    out[0], out[1], out[2], out[3] = objective, residual, gap, residual
    return float(residual)


@kernel
def form_by_rows(A: Array, columns: Array, places: Array, rows: Array) -> None:
    """rows[places] ← (aⱼ, Aᵀaⱼ) for these columns, four in a pass. BLAS would first repack A."""
    m, n = A.shape
    whole = m // 4 * 4
    for e in range(0, len(columns), 4):
        j0, j1, j2, j3 = columns[e], columns[e + 1], columns[e + 2], columns[e + 3]
        sums = np.zeros((4, n))
        p, q, r, s = sums[0], sums[1], sums[2], sums[3]
        for i in range(0, whole, 4):
            a, b, c, d = A[i], A[i + 1], A[i + 2], A[i + 3]
            pa, pb, pc, pd = a[j0], b[j0], c[j0], d[j0]
            qa, qb, qc, qd = a[j1], b[j1], c[j1], d[j1]
            ra, rb, rc, rd = a[j2], b[j2], c[j2], d[j2]
            sa, sb, sc, sd = a[j3], b[j3], c[j3], d[j3]
            for j in range(n):
                aj, bj, cj, dj = a[j], b[j], c[j], d[j]
                p[j] += pa * aj + pb * bj + pc * cj + pd * dj
                q[j] += qa * aj + qb * bj + qc * cj + qd * dj
                r[j] += ra * aj + rb * bj + rc * cj + rd * dj
                s[j] += sa * aj + sb * bj + sc * cj + sd * dj
        for k in range(4):
            row, column = rows[places[e + k]], columns[e + k]
            for i in range(m):
                row[i] = A[i, column]
            for i in range(whole, m):
                for j in range(n):
                    sums[k, j] += row[i] * A[i, j]
            for j in range(n):
                row[m + j] = sums[k, j]


@kernel
def form_by_columns(transposed: Array, columns: Array, places: Array, rows: Array) -> None:
    """As `form_by_rows`, for an A that is stored by columns."""
    n, m = transposed.shape
    for e in range(0, len(columns), 4):
        a, b = transposed[columns[e]], transposed[columns[e + 1]]
        c, d = transposed[columns[e + 2]], transposed[columns[e + 3]]
        ra, rb = rows[places[e]], rows[places[e + 1]]
        rc, rd = rows[places[e + 2]], rows[places[e + 3]]
        for i in range(m):
            ra[i], rb[i], rc[i], rd[i] = a[i], b[i], c[i], d[i]
        for j in range(n):
            other = transposed[j]
            p = q = r = s = 0.0
            for i in range(m):
                p += a[i] * other[i]
                q += b[i] * other[i]
                r += c[i] * other[i]
                s += d[i] * other[i]
            ra[m + j], rb[m + j], rc[m + j], rd[m + j] = p, q, r, s
