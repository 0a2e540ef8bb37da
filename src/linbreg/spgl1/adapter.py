"""Solve spgl1's problems with linbreg, and count what spgl1's `info` reports."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from linbreg.checks import OperatorLike, read_weights
from linbreg.core.options import Options
from linbreg.core.result import ConvergenceWarning, Iterate, Result, Status
from linbreg.inputs.arguments import read_b
from linbreg.linalg.arrays import Array, double, is_single, single
from linbreg.operators.convert import as_operator
from linbreg.problems.basis_pursuit import basis_pursuit
from linbreg.problems.solve import solve
from linbreg.runtime.notices import silenced
from linbreg.spgl1 import exits, norms

Projection = Callable[..., Array]
Measure = Callable[..., float]

_PLAIN = (norms._norm_l12_project, norms._norm_l12_primal, norms._norm_l12_dual)
_NONNEGATIVE = (norms.norm_l12nn_project, norms.norm_l12nn_primal, norms.norm_l12nn_dual)
_RADIUS_TOL = 1e-14  # of the root in a prox: near rounding, at a few more projections
_AGREEMENT = 1e-3  # Looser lets different norms pass; tighter refuses an inexact projection.

# The search for the σ of a given τ.
_INSET = 0.1  # of the bracket, above Newton's step, which may be a σ that no x reaches
_TIGHTER = 0.01  # of the tolerance: the solves must be more exact than the root
_TIGHTEST = 1e-13  # A solve cannot prove much more in double precision.
_MOST_STEPS = 50  # Each is a whole solve, so a search that stalls must end.

_UNSOLVED = {
    Status.INFEASIBLE: exits.EXIT_LEAST_SQUARES,
    Status.ITERATION_LIMIT: exits.EXIT_ITERATIONS,
    Status.STOPPED: exits.EXIT_MATVEC_LIMIT,
}


def _is_stock(function: object) -> bool:
    """Whether it comes with spgl1 or with us, so that the solver has it built in."""
    return getattr(function, "__module__", None) in ("spgl1.spgl1", norms.__name__)


class Gauge:
    """A norm, or one that is infinite outside a cone, with a value and a prox.

    It is made of spgl1's `project`, `primal_norm` and `dual_norm`.
    `columns` is given for `spg_mmv`, whose functions take that number first.
    """

    def __init__(
        self,
        functions: tuple[Projection | None, Measure | None, Measure | None],
        weights: ArrayLike | None,
        rows: int,
        columns: int | None,
    ) -> None:
        given = [function for function in functions if function is not None]
        self.is_own = not all(map(_is_stock, given))
        self.nonnegative = any(_is_stock(f) and "nn_" in f.__name__ for f in given)
        self.weights: ArrayLike = 1.0 if weights is None else np.squeeze(weights)
        if not self.is_own:  # A norm of the user's may have any number of weights.
            self.weights = read_weights(self.weights, rows)
        first = () if columns is None else (columns,)
        stock: tuple[Callable, ...] = _NONNEGATIVE if self.nonnegative else _PLAIN
        passed: tuple[Callable | None, ...] = functions
        chosen = [
            partial(ours, columns or 1) if f is None or _is_stock(f) else partial(f, *first)
            for f, ours in zip(passed, stock, strict=True)
        ]
        self._project, self._primal, self._dual = chosen
        self.seconds_projecting = 0.0
        if self.is_own:
            self._require_agreement(rows * (columns or 1))

    def _require_agreement(self, size: int) -> None:
        """Functions of different norms would give a wrong answer without a sign."""
        v = np.random.default_rng(0).standard_normal(size)
        radius = self(self.project(v, 1.0)) / 2
        x = self.project(v, radius)
        found = self(x), float(np.vdot(v - x, x).real)
        if not np.allclose(found, (radius, radius * self.dual(v - x)), rtol=_AGREEMENT, atol=0):
            raise ValueError(
                "project, primal_norm and dual_norm must belong to one norm: "
                "for another prior, use linbreg.solve"
            )

    def __call__(self, x: Array) -> float:
        return float(self._primal(x.ravel(), self.weights))

    def dual(self, v: Array) -> float:
        return float(self._dual(v.ravel(), self.weights))

    def project(self, v: Array, radius: float) -> Array:
        start = time.perf_counter()
        x = np.reshape(self._project(v.flatten(), self.weights, radius), v.shape)
        self.seconds_projecting += time.perf_counter() - start
        return x

    def prox(self, v: Array, step: float) -> Array:
        """The projection onto the ball at which what is cut off has the dual norm `step`."""
        from scipy.optimize import brentq

        def excess(radius: float) -> float:
            return self.dual(v - (self.project(v, radius) if radius else 0)) - step

        if not 0 < excess(0.0) < np.inf:
            return np.zeros_like(v)
        # At the answer, step·radius = ⟨v − x, x⟩, which is under ‖v‖².
        widest = np.vdot(v, v).real / step
        radius = brentq(
            excess, 0.0, widest, xtol=np.finfo(float).tiny, rtol=_RADIUS_TOL, disp=False
        )
        return self.project(v, radius)


class Info(TypedDict):
    """`docs/libraries.md` explains each."""

    tau: float
    rnorm: float
    rgap: float
    gnorm: float
    stat: int
    niters: int
    nprodA: int
    nprodAt: int
    n_newton: int
    time_project: float
    time_matprod: float
    niters_lsqr: int
    time_total: float
    xnorm1: Array
    rnorm2: Array
    lambdaa: Array


Answer = tuple[Array, Array, Array, Info]


class ParetoPoint(NamedTuple):
    """x with r = b − Ax and g = −Aᴴr, and the norms of the three."""

    x: Array
    r: Array
    g: Array
    xnorm: float
    rnorm: float
    gnorm: float

    def rgap(self, tau: float) -> float:
        """The duality gap of minimising f = ‖r‖²/2 in the ball of radius τ, over max(1, f)."""
        gap = tau * self.gnorm + float(np.vdot(self.g, self.x).real)
        return abs(gap) / max(1.0, self.rnorm**2 / 2)


class MeteredOperator:
    """A user's operator, with its products counted and timed."""

    def __init__(self, A: OperatorLike) -> None:
        self.A, self.shape, self.dtype = A, A.shape, getattr(A, "dtype", None)
        self.counts, self.seconds = [0, 0], 0.0

    def matvec(self, x: Array) -> Array:
        return self._timed(0, self.A.matvec, x)

    def rmatvec(self, y: Array) -> Array:
        return self._timed(1, self.A.rmatvec, y)

    def _timed(self, side: int, product: Callable[[Array], Array], vector: Array) -> Array:
        start = time.perf_counter()
        image = product(vector)
        self.counts[side] += 1
        self.seconds += time.perf_counter() - start
        return image


class MeteredProblem:
    """One problem, and what has been spent on it over any number of solves."""

    def __init__(
        self, A: OperatorLike, b: Array, iter_lim: float | None, max_matvec: float, progress: bool
    ) -> None:
        if not (iter_lim is None or iter_lim >= 0):
            raise ValueError(f"iter_lim must be ≥ 0, not {iter_lim!r}")
        self.started = time.perf_counter()
        self.A = MeteredOperator(A) if hasattr(A, "rmatvec") else A
        self.operator = as_operator(self.A)
        self.b = read_b(b, self.operator.shape)
        self.single = is_single(self.b.dtype) and is_single(self.operator.dtype)
        self.iter_lim = None if iter_lim is None else math.ceil(min(iter_lim, sys.maxsize))
        self.max_matvec, self.progress = max_matvec, progress
        self.history: list[tuple[float, float, float]] = []  # the start, then each iteration
        self.solver_products = self.newton_steps = 0
        self.own_seconds = 0.0

    def origin(self) -> Array:
        is_complex = self.operator.complex_domain(
            "c" in self.b.dtype.kind + self.operator.dtype.kind
        )
        return np.zeros(
            (self.operator.shape[1], *self.b.shape[1:]), complex if is_complex else float
        )

    def _product(self, apply: Callable[[Array], Array], columns: Array) -> Array:
        start = time.perf_counter()
        rows = apply(np.ascontiguousarray(double(columns).reshape(len(columns), -1).T))
        self.own_seconds += time.perf_counter() - start
        return rows.T.reshape(-1, *columns.shape[1:])

    def adjoint(self, y: Array) -> Array:
        return self._product(self.operator.adjoint, np.asarray(y))

    def evaluate(self, gauge: Gauge, x: Array) -> ParetoPoint:
        x = np.asarray(x)
        r = self.b - self._product(self.operator.forward, x)
        g = -self.adjoint(r)
        return ParetoPoint(x, r, g, gauge(x), float(np.linalg.norm(r)), gauge.dual(-g))

    def record(self, point: ParetoPoint) -> None:
        self.history.append((point.xnorm, point.rnorm, point.gnorm))

    def products(self, running: int = 0) -> list[int]:
        """With A and with Aᴴ. For a matrix, the solver counts only their sum."""
        if isinstance(self.A, MeteredOperator):
            return self.A.counts
        total = self.operator.tally.products + self.solver_products + running
        return [total // 2, total - total // 2]

    def limit(self) -> int | None:
        """The exit code of a limit that has been reached."""
        if self.iter_lim is not None and len(self.history) > self.iter_lim:
            return exits.EXIT_ITERATIONS
        return exits.EXIT_MATVEC_LIMIT if sum(self.products()) >= self.max_matvec else None

    def solve(self, gauge: Gauge, sigma: float, tol: float, warm: Result | None = None) -> Result:
        """Minimise the gauge subject to ‖Ax − b‖ ≤ σ, within what is left of the limits."""

        def monitor(now: Iterate) -> bool:
            self.record(self.evaluate(gauge, now.x.reshape(-1, *self.b.shape[1:])))
            return sum(self.products(now.products)) >= self.max_matvec

        left = self.iter_lim and self.iter_lim + 1 - len(self.history)
        options = Options(
            tol=tol, max_iter=left, warm_start=warm, callback=monitor, progress=self.progress
        )
        bounds = (0.0, None) if gauge.nonnegative else None
        with silenced(ConvergenceWarning):  # `stat` tells.
            if gauge.is_own:
                result = solve(gauge, self._flat(), self.b.ravel(), sigma=sigma, **options)
            else:
                result = basis_pursuit(
                    self.A,
                    self.b,
                    sigma=sigma,
                    weights=gauge.weights,
                    bounds=bounds,
                    groups="rows" if self.b.ndim == 2 else None,
                    **options,
                )
        if self.b.ndim == 1 or not gauge.is_own:  # The products of `_flat` are counted as ours.
            self.solver_products += result.products
        if result.status == Status.STOPPED and not self.limit():
            raise KeyboardInterrupt
        return result

    def _flat(self) -> OperatorLike:
        """A for an x and a b that are flattened row by row."""
        if self.b.ndim == 1:
            return self.A
        k = self.b.shape[1]
        return LinearOperator(
            tuple(k * side for side in self.operator.shape),
            lambda x: self._product(self.operator.forward, x.reshape(-1, k)).ravel(),
            lambda y: self.adjoint(y.reshape(-1, k)).ravel(),
            dtype=self.operator.dtype,
        )

    def answer(self, gauge: Gauge, point: ParetoPoint, tau: float, stat: int) -> Answer:
        forward, backward = self.products()
        seconds = time.perf_counter() - self.started
        at_our_rate = self.own_seconds * (forward + backward) / self.operator.tally.products
        # spgl1 lists the point from which each iteration starts.
        xnorm1, rnorm2, lambdaa = np.array(self.history)[:-1].T
        info = Info(
            tau=tau,
            rnorm=point.rnorm,
            rgap=point.rgap(tau),
            gnorm=point.gnorm,
            stat=stat,
            niters=len(xnorm1),
            nprodA=forward,
            nprodAt=backward,
            n_newton=self.newton_steps,
            time_project=gauge.seconds_projecting,
            time_matprod=self.A.seconds
            if isinstance(self.A, MeteredOperator)
            else min(at_our_rate, seconds),
            niters_lsqr=0,
            time_total=seconds,
            xnorm1=xnorm1,
            rnorm2=rnorm2,
            lambdaa=lambdaa,
        )
        x, r, g = (single(part) if self.single else part for part in (point.x, point.r, point.g))
        return x, r.ravel(), g, info


def denoise(
    problem: MeteredProblem, gauge: Gauge, sigma: float, tol: float
) -> tuple[ParetoPoint, int]:
    """Minimise the gauge subject to ‖Ax − b‖ ≤ σ. Returns the point and the exit code."""
    start = problem.evaluate(gauge, problem.origin())
    problem.record(start)
    if stat := exits.EXIT_OPTIMAL if start.rnorm <= sigma else problem.limit():
        return start, stat
    result = problem.solve(gauge, sigma, tol)
    point = problem.evaluate(gauge, np.reshape(np.asarray(result.x), start.x.shape))
    if result.converged:
        return point, exits.EXIT_ROOT_FOUND if sigma else exits.EXIT_BPSOL_FOUND
    return point, _UNSOLVED.get(result.status, exits.EXIT_LINE_ERROR)


def lasso(
    problem: MeteredProblem, gauge: Gauge, tau: float, x0: Array, tol: float
) -> tuple[ParetoPoint, int]:
    """Minimise ‖Ax − b‖ subject to ‖x‖ ≤ τ. Returns the best point found and the exit code.

    It finds the σ whose answer has the norm τ. Any y shows that no x in the ball fits better than
    (⟨b, y⟩ − τ‖Aᴴy‖_*) / ‖y‖. With the y of the solve at σ, that is Newton's step from σ. Its x,
    scaled into the ball, bounds the root from above.
    """
    problem.b = b = double(problem.b)  # Single precision is too coarse for the gap.
    size = float(np.linalg.norm(b))

    def floor(y: Array, dual_norm: float) -> float:
        return float((np.vdot(y, b).real - tau * dual_norm) / np.linalg.norm(y)) if y.any() else 0.0

    def is_optimal(point: ParetoPoint) -> bool:
        # spgl1's gap is absolute for small data, so the bracket must have closed as well.
        closed = point.rnorm - low <= tol * size
        return point.rnorm <= tol * size or (closed and point.rgap(tau) <= tol)

    best = point = problem.evaluate(gauge, gauge.project(x0, tau))
    problem.record(point)
    low, inner = 0.0, max(_TIGHTER * tol, _TIGHTEST)
    warm: Result | None = None
    while True:
        low = max(low, floor(point.r, point.gnorm))
        if is_optimal(point):
            return point, exits.EXIT_OPTIMAL
        if stat := problem.limit():
            return best, stat
        if problem.newton_steps == _MOST_STEPS:
            return best, exits.EXIT_LINE_ERROR
        width = min(best.rnorm, size) - low
        if width <= inner * size:
            inner = max(_TIGHTER * inner, _TIGHTEST)
        result = problem.solve(gauge, max(low + _INSET * width, 0.0), inner, warm)
        problem.newton_steps += 1
        warm = result if result.converged else None
        x, y = np.asarray(result.x), np.asarray(result.y)
        low = max(low, floor(y, gauge.dual(problem.adjoint(y))))
        point = problem.evaluate(gauge, x * (tau / max(tau, gauge(x))))
        best = point if point.rnorm <= best.rnorm else best
        if result.status in (Status.ITERATION_LIMIT, Status.DIVERGED) and not is_optimal(point):
            diverged = result.status == Status.DIVERGED
            return best, exits.EXIT_LINE_ERROR if diverged else exits.EXIT_ITERATIONS
