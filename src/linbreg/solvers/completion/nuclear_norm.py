"""J(X) = ‖X‖_* for matrix completion, where X is held as factors and Aᴴy is sparse.

Its prox is a partial SVD, and its dual norm is the spectral norm.
"""

import math
from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array, Matrix, as_real, double, single
from linbreg.linalg.batch import TINY, length, random_like
from linbreg.linalg.iterative import Product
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
from linbreg.regularizers.base import Regularizer
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.pattern import Pattern

_POWER_STEPS = 8  # enough for a scale
# μ against the top singular value. A small one takes fewer steps, but with few entries known it
# lifts a crowd of false singular values over the threshold, and each one widens the block.
_SMALL_MU, _LARGE_MU, _MANY_KNOWN = 0.15, 0.8, 0.25

# What a sparse multiplication, one in a factorisation, and a sweep's calls cost in dense ones.
_SPARSE_COST, _FACTOR_COST, _SWEEP_OVERHEAD = 30.0, 8.0, 2e6
_FORGETTING = 0.97  # on the expected sweeps at each dense call, so that sweeps get another try
_GUARDS = 6  # the fewest spare vectors
_MOST_NEW = 30  # directions that a call may add, beyond doubling the rank
_MOST_SWEEPS, _MOST_EXACT_SWEEPS = 12, 1000
_ERROR_SHARE = 0.2  # of a call's first error; a lower one costs sweeps, and a higher one steps
_SHIFT = 0.45  # of the lowest square: it centres the unwanted ones on zero, which doubles the rate
# A Chebyshev filter may raise the top value so far over the lowest. Beyond it, the spare vectors
# drown in the rounding of single precision.
_MOST_GROWTH, _MOST_DEGREE = 1e10, 40
_MOST_GAIN = 1e6  # the fall of the error that one filter in single precision can give
_SPARE_GAIN = 3.0  # A filter aims this far beyond the goal, since a near miss costs a sweep.
_CLUSTER = 0.93  # Squares above this share of the last wanted one slow it, unless in the block.
_WIDEST_CLUSTER = 3  # times the rank, since a flat spectrum would fill any block
_LANES = 8  # A product costs the same for any width up to a multiple of this.
_GRAM_SWEEPS = 20  # that forming ZᴴZ may cost, for the filter's products to use it

_TIGHT_COUPLING = 1e-3  # against the cluster, under which the bound on ‖Y‖₂ is tight
_ACCURACIES = 0.03, 1e-3, 1e-8  # of Lanczos, tried in turn, since a loose one is often enough
_MOST_LANCZOS_STEPS, _FIRST_CHECK, _CHECK_EVERY = 2000, 15, 5  # A check solves an eigenproblem.
_DENSE_GRAM_FROM = 0.02  # the share known from which YᴴY is faster to form dense
_ALWAYS_EXACT = 200  # columns, up to which all eigenvalues cost less than Lanczos
_EXACT_UP_TO = 1000  # columns, where the bound would not be tight


class FactoredNuclear(Regularizer):
    """Keeps the last subspace between calls, so one object serves one run or one path of runs."""

    cheap_prox = False

    def __init__(self, pattern: Pattern, exact: bool, may_be_dense: bool) -> None:
        self.pattern = pattern
        self.svd = PartialSVD(pattern, exact, may_be_dense)
        self._centre: Factors | None = None
        self._expected: tuple[Factors | None, float] = (None, 0.0)
        self._measured: tuple[Array | None, float] = (None, 0.0)

    def value(self, x: Factors) -> Array:
        return np.full((1, 1), x.s.sum())

    def prox(self, centre: Factors, v: Array, mu: Array) -> Factors:
        # A centre that no earlier answer led to: a warm start or a polished point.
        if centre is not self._centre and centre.rank and centre.v.base is not self.svd.block:
            self.svd.start_from(centre)
        self._centre = centre
        x = self.svd.shrink(centre, v[0], mu.item())
        self.expect(x, self.svd.top_of_y)
        return x

    def expect(self, x: Factors, top: float) -> None:
        """Note an estimate of ‖Y‖₂ for the Y that goes with x. It never enters a proof."""
        self._expected = x, top

    def bound(self, x: Factors, v: Array, gain: Array, proof: bool) -> tuple[Array, float]:
        if x is self._expected[0] and not proof:
            return gain / max(1.0, self._expected[1]), 0.0
        if self._measured[0] is not v:
            self._measured = v, spectral_norm(self.pattern, v[0], x.v)
        return gain / max(1.0, self._measured[1]), 0.0

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        z = np.random.default_rng(0).standard_normal((self.pattern.shape[1], 1))
        matrix, adjoint = self.pattern.plain(v[0]), self.pattern.plain(v[0].conj()).T
        left, z = power_iteration(lambda r: matrix @ r, lambda u: adjoint @ u, z, _POWER_STEPS)
        top = np.full((1, 1), np.linalg.norm(z))
        # The share of the top component that the entries see: large where they are bunched.
        seen = length(self.pattern.sample(left, z / top)) ** 2
        return (_SMALL_MU if self.pattern.share > _MANY_KNOWN else _LARGE_MU) * top / seen, top


class PartialSVD:
    """Block power iteration on the columns' side, started from the subspace of the last call.

    The pattern has at least as many rows as columns. A call sweeps until the error in the
    shrunken matrix is a small share of what it was at the start, which measures how far the
    matrix has moved since the last call. With `exact`, it sweeps until rounding, and a Chebyshev
    filter does the work of many sweeps.
    """

    def __init__(self, pattern: Pattern, exact: bool, may_be_dense: bool) -> None:
        self.pattern, self.exact = pattern, exact
        m, n = pattern.shape
        self.may_be_dense = may_be_dense
        self.dense_cost = m * n * n + _FACTOR_COST * n**3
        self.block = np.empty((n, 0))
        self.before = self.block  # that of the call before the last
        self.rank = self.cluster = 0  # values above μ, and those with the ones just under them
        self.sweeps = 2.0  # a running mean of what calls have needed
        self.top_of_y = 0.0  # ‖Y‖₂ within the last block: close to it, and from below

    def _sweep_cost(self, width: int) -> float:
        """In the multiplications of a dense product."""
        sparse, dense = self.pattern.size * width, sum(self.pattern.shape) * width**2
        return _SPARSE_COST * sparse + _FACTOR_COST * dense + _SWEEP_OVERHEAD

    def shrink(self, centre: Factors, values: Array, mu: float) -> Factors:
        """C + μY with each singular value lowered by μ."""
        if not np.isfinite(values).all():
            return centre * np.nan
        n = self.pattern.shape[1]
        if self.may_be_dense and self._sweep_cost(1) > self.dense_cost:
            return self._dense(centre, values, mu)
        # A wild trial step would ask for full rank. A capped answer rejects it just as well.
        widest = n if self.exact else min(n, 2 * self.rank + _MOST_NEW)
        block = self._first_block(widest, values.dtype)
        goal, spent = 0.0, 0.0
        squared: Product | None = None
        for sweep in range(1, _MOST_EXACT_SWEEPS if self.exact else _MOST_SWEEPS):
            width = block.shape[1]
            cost = self._sweep_cost(width)
            if self.may_be_dense and max(spent, self.sweeps * cost) > self.dense_cost:
                self.sweeps = max(_FORGETTING * self.sweeps, sweep)
                return self._dense(centre, values, mu)
            spent += cost
            y_image = self.pattern.times(values, block)
            image = centre.left @ (centre.v.conj().T @ block) + mu * y_image
            squares, turn = ritz_pairs(gram(image))
            rank = int(np.count_nonzero(squares > mu**2))
            self.block, image = block @ turn, image @ turn
            if width == n:
                break
            back = centre.v @ (centre.left.conj().T @ image)
            back += mu * self.pattern.adjoint_times(values, image)
            residuals = back - self.block * squares
            error = _error(residuals, squares, mu)
            goal = goal or max(
                1e-12 * np.sqrt(squares[0]), 0.0 if self.exact else _ERROR_SHARE * error
            )
            wanted = min(widest, 2 * width if rank == width else _with_guards(rank))
            crowded = wanted > width and rank + 2 >= width
            # A block that was never filtered may know nothing of a value that has risen above μ.
            if error <= goal and not crowded and (sweep > 1 or not self.exact):
                break
            degree = _degree(squares, rank, error, goal) if self.exact and not crowded else 1
            if degree > 1:
                if squared is None:
                    unit = squares[0]  # Single precision has too little range for the user's.
                    squared = self._squared(centre * unit**-0.5, values * (mu * unit**-0.5))
                block = self.block + _chebyshev(squared, residuals / unit, squares / unit, degree)
            else:
                block = back - _SHIFT * squares[-1] * self.block
            block = _basis(block, wanted if crowded else width, values.dtype)
        self.sweeps = 0.5 * (self.sweeps + sweep)
        self.cluster = int(np.count_nonzero(squares > _CLUSTER * squares[max(rank - 1, 0)]))
        self.top_of_y = top_ritz_value(gram(y_image))
        return self._shrunk(image[:, :rank], squares[:rank], mu)

    def _first_block(self, widest: int, dtype: np.dtype) -> Array:
        if not self.exact:
            return _basis(self.block, min(widest, _with_guards(self.rank)), dtype)
        width = _with_guards(min(max(self.rank, self.cluster), _WIDEST_CLUSTER * self.rank))
        width = (width + _LANES - 2) // _LANES * _LANES  # up, unless that is for one vector
        block, before = self.block.copy(), self.before
        if 0 < before.shape[1] < len(before):
            # A fixed step turns the subspace about as the last one did.
            wanted = block[:, : self.rank]
            wanted += wanted - before @ (before.conj().T @ wanted)
        self.before = self.block
        return _basis(block, min(widest, width), dtype)

    def _squared(self, centre: Factors, values: Array) -> Product:
        """The product with ZᴴZ, for Z = C + Y. It need only be right in single precision."""
        pattern, left, right = self.pattern, centre.left, centre.v
        m, n = pattern.shape
        if self.may_be_dense and m * n * n < _GRAM_SWEEPS * self._sweep_cost(self.block.shape[1]):
            whole = pattern.dense(single(values))
            if centre.rank:
                whole += single(left @ right.conj().T)
            square = gram(whole)
            return lambda block: square @ block

        def product(block: Array) -> Array:
            image = left @ (right.conj().T @ block) + pattern.times(values, block)
            return right @ (left.conj().T @ image) + pattern.adjoint_times(values, image)

        return product

    def _dense(self, centre: Factors, values: Array, mu: float) -> Factors:
        y = self.pattern.dense(values)
        whole = centre.left @ centre.v.conj().T + mu * y
        squares, self.block = ritz_pairs(gram(whole))
        if squares[0] > (SQUARING_LOSES * mu) ** 2:
            _, s, vh = np.linalg.svd(whole, full_matrices=False)
            squares, self.block = s**2, vh.conj().T
        rank = int(np.count_nonzero(squares > mu**2))
        self.top_of_y = top_ritz_value(gram(y @ self.block[:, : _with_guards(rank)]))
        return self._shrunk(whole @ self.block[:, :rank], squares[:rank], mu)

    def _shrunk(self, image: Array, squares: Array, mu: float) -> Factors:
        self.rank, s = len(squares), np.sqrt(squares)
        return Factors(image / s, s - mu, self.block[:, : self.rank])

    def start_from(self, x: Factors) -> None:
        """Put x's row space first, after a jump that the last subspace knows nothing of."""
        spare = self.block[:, self.rank :]
        self.block, self.rank = np.hstack([x.v, spare])[:, : len(x.v)], x.rank


def _basis(block: Array, width: int, dtype: np.dtype) -> Array:
    return orthonormal(resized(block, width, dtype, seed=block.shape[1]))


def _degree(squares: Array, rank: int, error: float, goal: float) -> int:
    """Of a Chebyshev filter that brings the error to the goal, as far as rounding allows."""
    if not squares[0] < _MOST_GROWTH * squares[-1]:
        return 1
    fastest, slowest = np.arccosh(2 * squares[[0, max(rank - 1, 0)]] / squares[-1] - 1) + TINY
    gain = min(_MOST_GAIN, _SPARE_GAIN * max(1.0, error / goal)) if rank else _MOST_GAIN
    needed = math.acosh(gain) / slowest + 1
    return int(min(needed, math.acosh(_MOST_GROWTH) / fastest, _MOST_DEGREE))


def _chebyshev(times: Product, residuals: Array, squares: Array, degree: int) -> Array:
    """What a Chebyshev filter adds to Ritz vectors V of H, as it damps all below their values Λ.

    T(H)·V = V·T(Λ) + D, and the recurrence for D starts from the residuals H·V − V·Λ. Its rounding
    is a share of those, so single precision does not limit the accuracy of V.
    """
    half = float(squares[-1]) / 2
    nodes = squares / half - 1
    heights = np.cosh(np.arange(degree + 1)[:, None] * np.arccosh(nodes))  # T(Λ) of each degree
    first = single(residuals / half)
    before, change = np.zeros_like(first), first
    for height, reached in zip(single(2 * heights[1:-1]), heights[1:-1], strict=True):
        if np.vdot(change, change).real > _MOST_GROWTH**2:  # H has a value far above Λ.
            return change / reached
        following = times(change)
        following *= 2 / half
        following += height * first - 2 * change - before
        before, change = change, following
    return change / heights[-1]


def _with_guards(rank: int) -> int:
    """Spare vectors speed up the last wanted ones, and see the next value come up."""
    return rank + _GUARDS + rank // RANK_A_GUARD


def _error(residuals: Array, squares: Array, mu: float) -> float:
    """About how wrong the shrunken matrix is. A value that may yet rise above μ counts too."""
    s = np.sqrt(squares)
    slack = np.linalg.norm(residuals, axis=0) / np.maximum(s, 1e-300)
    return float(np.linalg.norm(slack * np.maximum(1 - mu / np.maximum(s + slack, mu), 0.0)))


class Cluster(NamedTuple):
    """YᴴY on an orthonormal block V: the part within it, and the part that leaves it."""

    core: Array  # VᴴYᴴYV
    leak: Array  # a square matrix with the same Gram matrix as YᴴYV − V·core

    @classmethod
    def of(cls, pattern: Pattern, values: Array, block: Array) -> "Cluster":
        image = pattern.adjoint_times(values, pattern.times(values, block))
        core = block.conj().T @ image
        image -= block @ core
        squares, turn = np.linalg.eigh(double(image.conj().T @ image))
        return cls(double(core), (turn * np.sqrt(np.maximum(squares, 0.0))).conj().T)

    def top(self, outside: float) -> float:
        """A bound on ‖YᴴY‖₂, given one that holds across the block."""
        rest = outside * np.eye(len(self.core))
        whole = np.block([[self.core, self.leak.conj().T], [self.leak, rest]])
        return float(np.linalg.eigvalsh(whole).max(initial=outside))


def spectral_norm(pattern: Pattern, values: Array, cluster: Array) -> float:
    """‖Y‖₂: exact for few columns, else a bound from above that is tight to second order.

    `cluster` is an orthonormal guess at the top right singular vectors. Near a solution as many
    values as the rank lie at 1, where Lanczos would not tell the largest from the rest. So YᴴY
    is split into the cluster, its complement and their coupling, and each is measured alone.
    """
    if not (values.any() and np.isfinite(values).all()):
        return float(np.abs(values).max())
    n = pattern.shape[1]
    if n <= _ALWAYS_EXACT or 2 * cluster.shape[1] > n:
        return _exactly(pattern, values)
    block = Cluster.of(pattern, values, cluster)
    inside = np.linalg.eigvalsh(block.core).max(initial=0.0)
    coupling = np.linalg.norm(block.leak, 2) if block.leak.size else 0.0
    if n <= _EXACT_UP_TO and coupling >= _TIGHT_COUPLING * inside:
        return _exactly(pattern, values)
    for accuracy in _ACCURACIES:
        found = _top_outside(pattern, values, cluster, accuracy)
        top = block.top(found * (1 + accuracy))
        # Stop once a finer look across the cluster could hardly lower the bound.
        if (
            found * (1 + accuracy) < inside
            and top - block.top(found) <= 0.5 * coupling * accuracy**0.5
        ):
            break
        if n <= _EXACT_UP_TO:
            return _exactly(pattern, values)
    return top**0.5


def _exactly(pattern: Pattern, values: Array) -> float:
    dense = pattern.share >= _DENSE_GRAM_FROM
    y: Matrix = pattern.dense(values) if dense else pattern.matrix(values)
    gram = y.conj().T @ y
    return float(np.sqrt(np.linalg.eigvalsh(gram if dense else gram.toarray())[-1]))


def _top_outside(pattern: Pattern, values: Array, cluster: Array, accuracy: float) -> float:
    """The largest eigenvalue of YᴴY across the cluster, by Lanczos from a random start."""
    from scipy.linalg import eigh_tridiagonal

    def across(z: Array) -> Array:
        return z - cluster @ (cluster.conj().T @ z)

    # Plain three-term Lanczos: the top value needs no stored basis, and it stays in NumPy's BLAS.
    y = pattern.matrix(values)
    adjoint = y.T.conj(copy=False)
    z = across(random_like(np.empty((pattern.shape[1], 1), values.dtype)))
    z, before, beta = z / np.linalg.norm(z), 0.0 * z, 0.0
    diagonal: list[float] = []
    side: list[float] = []
    for step in range(_MOST_LANCZOS_STEPS):
        image = across(adjoint @ (y @ z)) - beta * before
        diagonal.append(float(np.sum(as_real(z) * as_real(image))))
        image -= diagonal[-1] * z
        beta = float(np.sqrt(np.sum(as_real(image) ** 2)))
        exhausted = beta <= 1e-13 * max(diagonal)
        if exhausted or (step >= _FIRST_CHECK and step % _CHECK_EVERY == 0):
            top, vector = eigh_tridiagonal(diagonal, side, select="i", select_range=(step, step))
            slack = beta * abs(vector[-1, 0])
            if exhausted or slack <= accuracy * top[0]:
                return float(top[0])
        side.append(beta)
        z, before = image / beta, z
    return float(top[0] + slack)
