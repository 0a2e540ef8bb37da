"""Robust PCA by the alternating direction method of multipliers, for a matrix held whole.

With a threshold t, and D the matrix that stands for X − tY, one step is

    tY, S  = M − D, split into what lies within ±t·weight and the rest (0 at the gaps)
    X      = D + 2tY, with each singular value lowered by t
    D     += stride·(X − tY − D)

A small t makes X + S fit M sooner, and a large one makes ‖Y‖₂ fall to 1 sooner. The certificate
needs both, so t follows whichever lags.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from linbreg.core.certificate import ERROR
from linbreg.core.dual import NONE, Point
from linbreg.core.stages import Stage
from linbreg.linalg.arrays import SINGLE_RANGE, Array, Float32Floor, double, single
from linbreg.linalg.batch import COMPILE_FROM, TINY
from linbreg.linalg.subspace import (
    RANK_A_GUARD,
    SQUARING_LOSES,
    gram,
    orthonormal,
    power_iteration,
    resized,
    ritz_pairs,
    top_ritz_value,
)
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.robust.parts import NuclearPlusL1, Parts, SampledSum, clipped, gross_from

_LEAST_KNOWN = 0.1  # the share known; with less, ADMM spends its steps on the gaps
_FEW_COLUMNS = 200  # so few that a step is cheap at any rank
_STRIDE = 1.4  # over-relaxation, which converges for any value under 2
_BIAS = 0.15  # the weight of Y's error against that of X + S: it swings, and a dip is enough
_MEMORY = 0.5  # the share of Y's error that still counts a step later
_IMBALANCE = 2.5  # how far one error may exceed the other before t moves
_LARGEST_MOVE, _FASTER, _SLOWER = 0.5, 1.5, 0.5  # of log t, and the factors on a move
_SETTLING = 15.0  # step k moves log t by at most this over k
_COLD = 2.0  # the first t, against the norm of noise as large as M without its top component
_FAINTEST = 0.01  # the least that this noise is taken to be, against the top component
_WARM = 0.05  # t·weight after a warm start, as a share of a typical entry
_LEAST_KEPT = 1e-12  # stands in for 0, where the noise can take up all of M − D
_SINGLE_FROM = 1 << 14  # entries; below this it saves nothing
_MOST_SINGLE_STEPS = 300  # after so many, rounding may be what holds the steps up
# Compiling takes a second or two, once, which only a matrix of some size repays.
_COMPILE_FROM = 4 * COMPILE_FROM
_POWER_STEPS = 4  # enough for a start

_GUARDS = 8  # spare vectors, which see the next singular values come up
_WIDEST_BLOCK = 0.3  # as a share of the columns; beyond it their whole Gram matrix is cheaper
_ALWAYS_WHOLE = 60  # columns up to which it always is
_CHUNK = 1 << 17  # entries to convert to double precision at a time, within the cache

Sums = tuple[float, float, float, float, float]


class Threshold:
    """t. It moves faster while it keeps its direction, and ever less as the steps go by."""

    def __init__(self, value: float) -> None:
        self.value, self.step, self.last = value, _LARGEST_MOVE, -1
        self.dual, self.calls = 0.0, 0

    def balance(self, primal: float, dual: float) -> None:
        # ‖Y‖₂ swings about 1, so a low reading says little until it lasts.
        self.dual, self.calls = max(_BIAS * dual, _MEMORY * self.dual), self.calls + 1
        way = int(self.dual > _IMBALANCE * primal) - int(primal > _IMBALANCE * self.dual)
        if way:
            self.step *= _FASTER if way == self.last else _SLOWER
            self.step, self.last = min(self.step, _LARGEST_MOVE, _SETTLING / self.calls), way
            self.value *= float(np.exp(way * self.step))


class ADMM(Stage):
    """It runs in single precision while it is far from the end."""

    name = "ADMM"

    def applies(self) -> bool:
        assert isinstance(self.problem.J, NuclearPlusL1)
        nuclear, settings = self.problem.J.nuclear, self.settings
        full = nuclear.pattern.share >= _LEAST_KNOWN or nuclear.pattern.shape[1] <= _FEW_COLUMNS
        free = settings.method == "auto" and not settings.as_given
        return nuclear.svd.may_be_dense and full and free

    def _set_up(self) -> None:
        problem, criteria = self.problem, self.criteria
        assert isinstance(problem.A, SampledSum) and isinstance(problem.J, NuclearPlusL1)
        self.A, self.weight = problem.A, problem.J.weight
        self.pattern = pattern = self.A.pattern
        self.sigma, self.gross = problem.sigma.item(), gross_from(problem.b)
        self.known = pattern.dense(np.ones(pattern.size, bool))
        self.exact = pattern.dense(problem.b[0])
        in_range = self.gross > 1 / SINGLE_RANGE and criteria.size.item() < SINGLE_RANGE
        self.in_float32 = pattern.size >= _SINGLE_FROM and in_range

    def __iter__(self) -> Iterator[Point]:
        self._set_up()
        m = single(self.exact) if self.in_float32 else self.exact
        low, y, t = self._start(m)
        z, shrink = np.empty_like(m), Shrinker(low.v)
        d = _whole(low, z) - t.value * y
        before = t.value
        for step in count():
            if not self.in_float32 and m is not self.exact:
                m, d, y, z = self.exact, double(d), double(y), double(z)
            advance(d, _whole(low, z), y, before, t.value, _STRIDE)
            y, s = np.empty_like(m), np.empty_like(m)
            kept = self._share_kept(m, d, t.value)
            sums = sweep(m, self.known, z, d, y, s, t.value, self.weight, kept)
            self.A.tally.products += 2
            before = t.value
            if step:
                top = shrink.top(y)
                scores, primal, dual = self._scores(low, sums, top)
                errors, multipliers = (self.pattern.pick(part)[None] for part in (s, y))
                x = Parts(low, errors, self.A.pace)
                yield Point(multipliers, multipliers, x, NONE, NONE, NONE, scores=scores)
                t.balance(primal, dual)
                self.in_float32 &= (
                    scores[0, ERROR] > Float32Floor.ROBUST_ADMM and step < _MOST_SINGLE_STEPS
                )
            low = shrink(z, before, in_float64=not self.in_float32)

    def tighten(self, tol: float) -> None:
        self.in_float32 = False

    def _start(self, m: Array) -> tuple[Factors, Array, Threshold]:
        """From the top component of M without its gross entries, with t above the rest."""
        trimmed = clipped(m, self.gross)
        if self.problem.warm is not None:
            x, y = self.problem.warm
            t = _WARM * float(np.abs(trimmed).sum()) / self.pattern.size / self.weight
            return x.low, self.pattern.dense(y[0]).astype(m.dtype), Threshold(t)
        z = np.random.default_rng(0).standard_normal((m.shape[1],)).astype(m.dtype)
        left, z = power_iteration(
            lambda r: trimmed @ r, lambda u: (u.conj() @ trimmed).conj(), z, _POWER_STEPS
        )
        top = float(np.linalg.norm(z))
        low = Factors(left[:, None], np.array([top]), double(z[:, None]) / top)
        rest = max(float(np.linalg.norm(trimmed)) ** 2 - top**2, (_FAINTEST * top) ** 2) ** 0.5
        t = min(0.5 * top, _COLD * rest * sum(size**-0.5 for size in m.shape))
        return low, np.zeros_like(m), Threshold(t)

    def _share_kept(self, m: Array, d: Array, t: float) -> float:
        """The share of M − D that goes to tY, so that the noise takes up σ and no more."""
        if not self.sigma:
            return 1.0
        squares = double(np.abs(self.pattern.pick(m - d))) ** 2

        def excess(kept: float) -> float:
            clipped_squares = np.minimum(squares, (t * self.weight / kept) ** 2)
            return (1 - kept) * np.sqrt(clipped_squares.sum()) - self.sigma

        if excess(_LEAST_KEPT) <= 0:
            return _LEAST_KEPT
        from scipy.optimize import brentq

        rtol = 1e-7 if self.in_float32 else 1e-14
        return float(brentq(excess, _LEAST_KEPT, 1.0, xtol=1e-16, rtol=rtol))

    def _scores(self, low: Factors, sums: Sums, top: float) -> tuple[Array, float, float]:
        """The criteria's scores from the sweep's sums, and the errors of X + S and of Y apart."""
        errors, gain, squares, misfits, shortfall = sums
        criteria = self.criteria
        objective = low.s.sum() + self.weight * errors
        gain -= self.sigma * np.sqrt(squares)
        excess = np.sqrt(misfits)  # With noise, no less than what the criteria will find.
        scale = max(objective, TINY)
        primal = max(excess / criteria.stake.item(), shortfall / scale)
        dual = max(top - 1, (abs(objective - gain) - shortfall) / scale, 0.0)
        gap = abs(objective - gain / max(1.0, top)) / scale
        error = max(primal, gap) / criteria.varying.item()
        return np.array([[objective, excess / criteria.size.item(), gap, error]]), primal, dual


def _whole(low: Factors, out: Array) -> Array:
    right = (low.v * low.s).conj().T
    return np.matmul(low.u.astype(out.dtype, copy=False), right.astype(out.dtype), out=out)


def advance(d: Array, x: Array, y: Array, before: float, t: float, stride: float) -> None:
    """Move D towards X − before·Y, and restate it for the threshold t."""
    weights = 1 - stride, stride, before * (1 - stride) - t
    if d.size >= _COMPILE_FROM:
        _compiled(_advance_loop)(*_flat(d, x, y), *map(d.real.dtype.type, weights))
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
        return _compiled(_sweep_loop)(m, known, x, d, y, s, *map(m.real.dtype.type, (t, w, keep)))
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


def _sweep_loop(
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


def _advance_loop(d: Array, x: Array, y: Array, of_d: float, of_x: float, of_y: float) -> None:
    for i in range(len(d)):
        d[i] = of_d * d[i] + of_x * x[i] + of_y * y[i]


class Shrinker:
    """Lowers the singular values of a tall dense matrix that changes little from call to call.

    It takes one block power step from the last subspace, or the whole Gram matrix if that is wide.
    """

    def __init__(self, start: Array) -> None:
        self.block, self.rank = start, start.shape[1]
        self.whole = False

    def __call__(self, z: Array, threshold: float, in_float64: bool) -> Factors:
        """`in_float64` asks for all the digits of double precision."""
        n = z.shape[1]
        width = self.rank + _GUARDS + self.rank // RANK_A_GUARD
        while n > _ALWAYS_WHOLE and width <= _WIDEST_BLOCK * n:
            have = self.block.shape[1]
            block = resized(self.block, width, z.dtype, seed=have)
            block = orthonormal(block) if have < width else block
            block = orthonormal(double((z @ block.astype(z.dtype)).conj().T @ z).conj().T)
            image = z @ block.astype(z.dtype)
            s, turn = _right_vectors(image, threshold, in_float64)
            self.block, self.whole = block @ turn, False
            if s[-_GUARDS // 2] <= threshold:
                return self._shrunk(image, turn, s, threshold)
            width *= 2
        s, self.block = _right_vectors(z, threshold, in_float64)
        self.whole = True
        return self._shrunk(z, self.block, s, threshold)

    def top(self, y: Array) -> float:
        """‖Y‖₂ within the last block: close to it, and from below."""
        image = y if self.whole else y @ self.block.astype(y.dtype)
        return top_ritz_value(double(gram(image)))

    def _shrunk(self, image: Array, turn: Array, s: Array, threshold: float) -> Factors:
        rank = self.rank = int(np.count_nonzero(s > threshold))
        u = image @ (turn[:, :rank] / s[:rank]).astype(image.dtype)
        return Factors(u, s[:rank] - threshold, self.block[:, :rank])


def _right_vectors(z: Array, threshold: float, in_float64: bool) -> tuple[Array, Array]:
    """Falling singular values, and their right vectors."""
    rows = max(_CHUNK // z.shape[1], 4 * z.shape[1])
    chunks = (double(z[start : start + rows]) for start in range(0, len(z), rows))
    squares, vectors = ritz_pairs(np.asarray(sum(map(gram, chunks))))
    if in_float64 and squares[0] > (SQUARING_LOSES * threshold) ** 2:
        _, s, vh = np.linalg.svd(np.linalg.qr(z, mode="r"))
        return s, vh.conj().T
    return np.sqrt(squares), vectors
