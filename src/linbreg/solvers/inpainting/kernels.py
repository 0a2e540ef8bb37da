"""The compiled steps of `admm.py`. A window is cut, transformed, shrunk and added back in cache.

Each lane of a block holds one complex window, or two real ones as its real and imaginary part.
Either way a frequency and its mirror image give two coefficients, which are the lane's two sides.
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel
from linbreg.linalg.simd import LANES, load, maximum, splat, sqrt, store
from linbreg.solvers.inpainting.windows import Transform

_HALF_ROOT = 0.5**0.5


@kernel
def analyse(plan: Transform, starts: Array, grid: Array, z: Array) -> None:
    """z ← L·grid, with the axes block, frequency, side, part and lane."""
    buffer = np.empty((len(plan.taper), 2 * LANES), np.float32)
    for block in range(len(starts)):
        _transform(plan, starts[block], grid, buffer, z[block])


@kernel
def ascend(
    plan: Transform,
    starts: Array,
    grid: Array,
    state: tuple[Array, Array, Array],
    numbers: tuple[float, float, float],
) -> None:
    """Move q towards the prox of J* at q + step·L·grid, and add Lᴴq to `back`."""
    q, weights, back = state
    step, relax, curve, one = splat(numbers[0]), splat(numbers[1]), splat(numbers[2]), splat(1.0)
    buffer, z = np.empty((len(plan.taper), 2 * LANES), np.float32), np.empty_like(q[0])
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

    `x` has a row for each free pixel and a column for each plane. The grids hold mixed planes.
    """
    (index, reach, low, high), (ahead, back), (noisy, b, sigma) = pixels, grids, ball
    tau, relax = np.float32(numbers[0]), np.float32(numbers[1])
    new, planes, misfit = np.empty_like(x), len(mixing), 0.0
    for i in range(len(x)):
        for c in range(planes):
            slope = np.float32(0)
            for k in range(planes):
                slope += mixing[k, c] * back[k, index[i]]
            if sigma and noisy[i, c]:
                new[i, c] = x[i, c] - tau * slope
                misfit += (new[i, c] - b[i, c]) ** 2
            else:
                new[i, c] = min(max(x[i, c] - tau * reach[i] * slope, low[i, c]), high[i, c])
    keep = np.float32(sigma / max(np.sqrt(misfit), sigma, 1e-300))
    for i in range(len(x)):
        for k in range(planes):
            ahead[k, index[i]] = back[k, index[i]] = 0
        for c in range(planes):
            if sigma and noisy[i, c]:
                new[i, c] = b[i, c] + keep * (new[i, c] - b[i, c])
            move = new[i, c] - x[i, c]
            for k in range(planes):
                ahead[k, index[i]] += mixing[k, c] * (new[i, c] + move)
            x[i, c] += relax * move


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


@kernel
def _excess(re: np.float32, im: np.float32, weight: np.float32) -> np.float32:
    return max(np.sqrt(re * re + im * im) / weight - np.float32(1), np.float32(0)) ** 2


@kernel
def _transform(plan: Transform, starts: Array, grid: Array, buffer: Array, z: Array) -> None:
    for n in range(len(buffer)):
        taper, offset = plan.taper[n], plan.offsets[n]
        for lane in range(2 * LANES):
            buffer[n, lane] = taper * grid[starts[lane] + offset]
    # Decimation in frequency, which leaves the frequencies in bit-reversed order.
    for turn in range(len(plan.spans)):
        span = plan.spans[turn]
        for first in range(0, len(buffer), 2 * span):
            for j in range(span):
                a, b = 2 * (first + j), 2 * (first + j + span)
                cos, sin = splat(plan.twiddles[turn, j, 0]), splat(plan.twiddles[turn, j, 1])
                a_re, a_im = load(buffer, a), load(buffer, a + 1)
                b_re, b_im = load(buffer, b), load(buffer, b + 1)
                store(buffer, a, a_re + b_re)
                store(buffer, a + 1, a_im + b_im)
                store(buffer, b, (a_re - b_re) * cos + (a_im - b_im) * sin)
                store(buffer, b + 1, (a_im - b_im) * cos - (a_re - b_re) * sin)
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


@kernel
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
    for turn in range(len(plan.spans) - 1, -1, -1):
        span = plan.spans[turn]
        for first in range(0, len(buffer), 2 * span):
            for j in range(span):
                a, b = 2 * (first + j), 2 * (first + j + span)
                cos, sin = splat(plan.twiddles[turn, j, 0]), splat(plan.twiddles[turn, j, 1])
                a_re, a_im = load(buffer, a), load(buffer, a + 1)
                b_re, b_im = load(buffer, b), load(buffer, b + 1)
                b_re, b_im = b_re * cos - b_im * sin, b_im * cos + b_re * sin
                store(buffer, a, a_re + b_re)
                store(buffer, a + 1, a_im + b_im)
                store(buffer, b, a_re - b_re)
                store(buffer, b + 1, a_im - b_im)
    for n in range(len(buffer)):
        taper, offset = plan.taper[n], plan.offsets[n]
        for lane in range(2 * LANES):
            grid[starts[lane] + offset] += taper * buffer[n, lane]
