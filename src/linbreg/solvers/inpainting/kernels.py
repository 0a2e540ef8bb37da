"""The compiled steps of `admm.py`. A window is cut, transformed, shrunk and added back in cache.

Each lane of a block holds one complex window, or two real ones as its real and imaginary part.
Either way a frequency and its mirror image give two coefficients, which are the lane's two sides.
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine
from linbreg.linalg.simd import (
    LANES,
    load,
    load_at,
    maximum,
    splat,
    sqrt,
    store,
    store_at,
    transpose,
)
from linbreg.solvers.inpainting.windows import Transform

_HALF_ROOT = 0.5**0.5


@kernel
def analyse(plan: Transform, starts: Array, grid: Array, z: Array, buffer: Array) -> None:
    """z ← L·grid, with the axes block, frequency, side, part and lane."""
    for block in range(len(starts)):
        _transform(plan, starts[block], grid, buffer, z[block])


@kernel
def ascend(
    plan: Transform,
    starts: Array,
    grid: Array,
    state: tuple[Array, Array, Array],
    scratch: tuple[Array, Array],
    numbers: tuple[float, float, float],
) -> None:
    """Move q towards the prox of J* at q + step·L·grid, and add Lᴴq to `back`."""
    (q, weights, back), (buffer, z) = state, scratch
    step, relax, curve, one = splat(numbers[0]), splat(numbers[1]), splat(numbers[2]), splat(1.0)
    for block in range(len(starts)):
        _transform(plan, starts[block], grid, buffer, z)
        own, own_weights = q[block], weights[block]
        for k in range(2 * len(z)):
            w, old_re, old_im = load(own_weights, k), load(own, 2 * k), load(own, 2 * k + 1)
            re, im = old_re + step * load(z, 2 * k), old_im + step * load(z, 2 * k + 1)
            size, stiff = maximum(w, sqrt(re * re + im * im)), curve * w * w
            keep = one - (size - w) * step / (size * (step + stiff))
            store(own, 2 * k, old_re + relax * (keep * re - old_re))
            store(own, 2 * k + 1, old_im + relax * (keep * im - old_im))
        _add_inverse(plan, starts[block], own, buffer, back)


@kernel
def descend(
    x: Array,
    pixels: tuple[Array, Array, Array, Array],
    mixing: Array,
    grids: tuple[Array, Array],
    ball: tuple[Array, Array, float],
    numbers: tuple[float, float],
) -> None:
    """Step x against `back`, within its box and the noise ball, and write the point ahead of it.

    `x` has a row for each plane and a column for each free sample. The grids hold mixed planes.
    """
    (index, reach, low, high), (ahead, back), (noisy, b, sigma) = pixels, grids, ball
    tau, relax, planes = np.float32(numbers[0]), np.float32(numbers[1]), len(mixing)
    new, line, misfit = np.zeros_like(x), np.empty_like(reach), 0.0
    for k in range(planes):
        plane = back[k]
        for i in range(len(index)):
            line[i], plane[index[i]] = plane[index[i]], 0
        for c in range(planes):
            _add_scaled(new[c], -tau * mixing[k, c], line)
    for c in range(planes):
        for i in range(len(index)):
            boxed = min(max(x[c, i] + reach[i] * new[c, i], low[c, i]), high[c, i])
            new[c, i] = x[c, i] + new[c, i] if sigma and noisy[c, i] else boxed
        for i in range(len(index) if sigma else 0):
            misfit += noisy[c, i] * (new[c, i] - b[c, i]) ** 2
    shrink = np.float32(1 - sigma / max(np.sqrt(misfit), sigma, 1e-300))
    for c in range(planes):
        for i in range(len(index) if sigma else 0):
            new[c, i] -= noisy[c, i] * shrink * (new[c, i] - b[c, i])
        for i in range(len(index)):
            move = new[c, i] - x[c, i]
            new[c, i], x[c, i] = new[c, i] + move, x[c, i] + relax * move
    for k in range(planes):
        line[:], plane = 0, ahead[k]
        for c in range(planes):
            _add_scaled(line, mixing[k, c], new[c])
        for i in range(len(index)):
            plane[index[i]] = line[i]


@subroutine
def _add_scaled(total: Array, factor: np.float32, part: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * part[i]


@kernel
def sums(z: Array, q: Array, lift: Array, weights: Array, curve: float) -> tuple[float, ...]:
    """J(z), and ⟨p, z⟩ − J*(p) for p = q − lift and for p = q."""
    value = bound = own = 0.0
    for k in range(len(weights)):
        for j in range(LANES):
            w, z_re, z_im, re, im = weights[k, j], z[k, 0, j], z[k, 1, j], q[k, 0, j], q[k, 1, j]
            size = w * np.sqrt(z_re * z_re + z_im * z_im)
            value += size + 0.5 * curve * size * size
            own += re * z_re + im * z_im - _excess(re, im, w) * (0.5 / curve)
            re, im = re - lift[k, 0, j], im - lift[k, 1, j]
            bound += re * z_re + im * z_im - _excess(re, im, w) * (0.5 / curve)
    return value, bound, own


@subroutine
def _excess(re: np.float32, im: np.float32, weight: np.float32) -> np.float32:
    return max(np.sqrt(re * re + im * im) / weight - np.float32(1), np.float32(0)) ** 2


@subroutine
def _transform(plan: Transform, starts: Array, grid: Array, buffer: Array, z: Array) -> None:
    _cut(plan, starts, grid, buffer)
    for piece in range(len(plan.passes)):
        _butterflies(plan, buffer, piece)
    for k in range(len(z)):
        a, b = 2 * plan.pairs[k, 0], 2 * plan.pairs[k, 1]
        scale = splat((_HALF_ROOT if a == b else 1.0) * (_HALF_ROOT if plan.real else 1.0))
        a_re, a_im = scale * load(buffer, a), scale * load(buffer, a + 1)
        b_re, b_im = scale * load(buffer, b), scale * load(buffer, b + 1)
        if plan.real:
            a_re, a_im, b_re, b_im = a_re + b_re, a_im - b_im, a_im + b_im, b_re - a_re
        store(z, 4 * k, a_re)
        store(z, 4 * k + 1, a_im)
        store(z, 4 * k + 2, b_re)
        store(z, 4 * k + 3, b_im)


@subroutine
def _add_inverse(plan: Transform, starts: Array, z: Array, buffer: Array, grid: Array) -> None:
    """The adjoint of `_transform`, step by step."""
    for k in range(len(z)):
        a, b = 2 * plan.pairs[k, 0], 2 * plan.pairs[k, 1]
        scale = splat((_HALF_ROOT if a == b else 1.0) * (_HALF_ROOT if plan.real else 1.0))
        a_re, a_im = scale * load(z, 4 * k), scale * load(z, 4 * k + 1)
        b_re, b_im = scale * load(z, 4 * k + 2), scale * load(z, 4 * k + 3)
        if plan.real:
            a_re, a_im, b_re, b_im = a_re - b_im, a_im + b_re, a_re + b_im, b_re - a_im
        if a == b:
            b_re, b_im = a_re + b_re, a_im + b_im
        store(buffer, a, a_re)
        store(buffer, a + 1, a_im)
        store(buffer, b, b_re)
        store(buffer, b + 1, b_im)
    for piece in range(len(plan.passes) - 1, -1, -1):
        _inverse_butterflies(plan, buffer, piece)
    _add_back(plan, starts, buffer, grid)


@subroutine
def _cut(plan: Transform, starts: Array, grid: Array, buffer: Array) -> None:
    """Row n of the buffer gets sample n of every window, tapered."""
    if not plan.wide:
        for n in range(len(buffer)):
            for lane in range(2 * LANES):
                buffer[n, lane] = plan.taper[n] * grid[starts[lane] + plan.offsets[n]]
        return
    for n in range(0, len(buffer), LANES):
        taper = load_at(plan.taper, n)
        for part in range(2):
            for lane in range(LANES):
                run = load_at(grid, starts[part * LANES + lane] + plan.offsets[n])
                store(buffer, 2 * (n + lane) + part, taper * run)
            transpose(buffer, 2 * n + part, 2)


@subroutine
def _add_back(plan: Transform, starts: Array, buffer: Array, grid: Array) -> None:
    if not plan.wide:
        for n in range(len(buffer)):
            for lane in range(2 * LANES):
                grid[starts[lane] + plan.offsets[n]] += plan.taper[n] * buffer[n, lane]
        return
    for n in range(0, len(buffer), LANES):
        taper = load_at(plan.taper, n)
        for part in range(2):
            transpose(buffer, 2 * n + part, 2)
            for lane in range(LANES):
                at = starts[part * LANES + lane] + plan.offsets[n]
                store_at(grid, at, load_at(grid, at) + taper * load(buffer, 2 * (n + lane) + part))


@subroutine
def _butterflies(plan: Transform, buffer: Array, piece: int) -> None:
    """One pass of decimation in frequency, which ends with the frequencies bit-reversed."""
    first, last, turn = plan.passes[piece, 0], plan.passes[piece, 1], plan.passes[piece, 2]
    span = plan.spans[turn]
    for base in range(first, last, 2 * span):
        for j in range(span):
            a, b = 2 * (base + j), 2 * (base + j + span)
            cos, sin = splat(plan.twiddles[turn, j, 0]), splat(plan.twiddles[turn, j, 1])
            a_re, a_im = load(buffer, a), load(buffer, a + 1)
            b_re, b_im = load(buffer, b), load(buffer, b + 1)
            store(buffer, a, a_re + b_re)
            store(buffer, a + 1, a_im + b_im)
            store(buffer, b, (a_re - b_re) * cos + (a_im - b_im) * sin)
            store(buffer, b + 1, (a_im - b_im) * cos - (a_re - b_re) * sin)


@subroutine
def _inverse_butterflies(plan: Transform, buffer: Array, piece: int) -> None:
    first, last, turn = plan.passes[piece, 0], plan.passes[piece, 1], plan.passes[piece, 2]
    span = plan.spans[turn]
    for base in range(first, last, 2 * span):
        for j in range(span):
            a, b = 2 * (base + j), 2 * (base + j + span)
            cos, sin = splat(plan.twiddles[turn, j, 0]), splat(plan.twiddles[turn, j, 1])
            a_re, a_im = load(buffer, a), load(buffer, a + 1)
            b_re, b_im = load(buffer, b), load(buffer, b + 1)
            b_re, b_im = b_re * cos - b_im * sin, b_im * cos + b_re * sin
            store(buffer, a, a_re + b_re)
            store(buffer, a + 1, a_im + b_im)
            store(buffer, b, a_re - b_re)
            store(buffer, b + 1, a_im - b_im)
