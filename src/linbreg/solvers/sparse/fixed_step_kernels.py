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
