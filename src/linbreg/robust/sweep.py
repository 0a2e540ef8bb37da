"""The entrywise half of a step of `alternation.py`, with few passes over memory."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import COMPILE_FROM

# Compiling takes a second or two, once, which only a matrix of some size repays.
_COMPILE_FROM = 4 * COMPILE_FROM
Sums = tuple[float, float, float, float, float]


def advance(d: Array, x: Array, y: Array, before: float, t: float, stride: float) -> None:
    """Move D towards X − before·Y, and restate it for the threshold t."""
    weights = 1 - stride, stride, before * (1 - stride) - t
    if d.size >= _COMPILE_FROM:
        _compiled(_blend)(*_flat(d, x, y), *map(d.real.dtype.type, weights))
    else:
        d[:] = weights[0] * d + weights[1] * x + weights[2] * y


def sweep(
    m: Array, known: Array, x: Array, d: Array, y: Array, s: Array, t: float, w: float, keep: float
) -> Sums:
    """Split M − D into t·Y, noise and S, and overwrite X with the next matrix to shrink, D + 2tY.

    t·Y is the share `keep` of M − D, clipped at t·w. With R = X + S + noise − M at the
    known entries, it returns ‖S‖₁, Re⟨M, Y⟩, ‖Y‖², ‖R‖² and Σ|Y||R|.
    """
    m, known, x, d, y, s = _flat(m, known, x, d, y, s)
    if m.size >= _COMPILE_FROM:
        return _compiled(_loop)(m, known, x, d, y, s, *map(m.real.dtype.type, (t, w, keep)))
    free = (m - d) * known
    size = np.abs(free)
    inside = t * w / np.maximum(keep * size, t * w)
    y[:] = free * inside * (keep / t)
    s[:] = free * (1 - inside)
    misfit = np.abs((x - d) * known - t * y)
    x[:] = d + 2 * t * y
    gain, squares = float(np.vdot(m, y).real), float(np.vdot(y, y).real)
    return float(np.abs(s).sum()), gain, squares, float(misfit @ misfit), float(np.abs(y) @ misfit)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    from linbreg.linalg.compiler import kernel

    return kernel(function)


def _loop(
    m: Array, known: Array, x: Array, d: Array, y: Array, s: Array, t: float, w: float, keep: float
) -> Sums:
    errors = gain = squares = misfits = shortfall = 0.0
    limit, slope = t * w / keep, keep / t
    for i in range(len(m)):
        free = (m[i] - d[i]) * known[i]
        size = abs(free)
        held = free * (limit / max(size, limit))
        multiplier, error = held * slope, free - held
        misfit = abs((x[i] - d[i]) * known[i] - t * multiplier)
        y[i], s[i], x[i] = multiplier, error, d[i] + (t + t) * multiplier
        errors += abs(error)
        gain += (m[i] * np.conj(multiplier)).real
        squares += abs(multiplier) * abs(multiplier)
        misfits += misfit * misfit
        shortfall += abs(multiplier) * misfit
    return errors, gain, squares, misfits, shortfall


def _flat(*arrays: Array) -> list[Array]:
    return [array.reshape(-1) for array in arrays]


def _blend(d: Array, x: Array, y: Array, of_d: float, of_x: float, of_y: float) -> None:
    for i in range(len(d)):
        d[i] = of_d * d[i] + of_x * x[i] + of_y * y[i]
