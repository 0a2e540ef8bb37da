"""Run the engine for one call, and keep the accounts that spgl1's `info` reports."""

import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.sparse.linalg import LinearOperator

from linbreg.checks import OperatorLike
from linbreg.core.options import Options
from linbreg.core.result import ConvergenceWarning, Iterate, Result, Status
from linbreg.inputs.vectors import read_b
from linbreg.linalg.arrays import Array, double, is_single, single
from linbreg.operators.convert import as_operator
from linbreg.problems.basis_pursuit import basis_pursuit
from linbreg.problems.solve import solve
from linbreg.runtime.notices import silenced
from linbreg.spgl1 import exits
from linbreg.spgl1.gauge import Gauge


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


class Fit(NamedTuple):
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


class Metered:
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


class Ledger:
    """One problem, and what has been spent on it over any number of solves."""

    def __init__(
        self, A: OperatorLike, b: Array, iter_lim: float | None, max_matvec: float, progress: bool
    ) -> None:
        if not (iter_lim is None or iter_lim >= 0):
            raise ValueError(f"iter_lim must be ≥ 0, not {iter_lim!r}")
        self.started = time.perf_counter()
        self.A = Metered(A) if hasattr(A, "rmatvec") else A
        self.operator = as_operator(self.A)
        self.b = read_b(b, self.operator.shape)
        self.single = is_single(self.b.dtype) and is_single(self.operator.dtype)
        self.iter_lim = None if iter_lim is None else math.ceil(min(iter_lim, sys.maxsize))
        self.max_matvec, self.progress = max_matvec, progress
        self.history: list[tuple[float, float, float]] = []  # the start, then each iteration
        self.engine_products = self.newton_steps = 0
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

    def fit(self, gauge: Gauge, x: Array) -> Fit:
        x = np.asarray(x)
        r = self.b - self._product(self.operator.forward, x)
        g = -self.adjoint(r)
        return Fit(x, r, g, gauge(x), float(np.linalg.norm(r)), gauge.dual(-g))

    def note(self, fit: Fit) -> None:
        self.history.append((fit.xnorm, fit.rnorm, fit.gnorm))

    def products(self, running: int = 0) -> list[int]:
        """With A and with Aᴴ. For a matrix, the engine counts only their sum."""
        if isinstance(self.A, Metered):
            return self.A.counts
        total = self.operator.tally.products + self.engine_products + running
        return [total // 2, total - total // 2]

    def limit(self) -> int | None:
        """The exit code of a limit that has been reached."""
        if self.iter_lim is not None and len(self.history) > self.iter_lim:
            return exits.EXIT_ITERATIONS
        return exits.EXIT_MATVEC_LIMIT if sum(self.products()) >= self.max_matvec else None

    def solve(self, gauge: Gauge, sigma: float, tol: float, warm: Result | None = None) -> Result:
        """Minimise the gauge subject to ‖Ax − b‖ ≤ σ, within what is left of the limits."""

        def monitor(now: Iterate) -> bool:
            self.note(self.fit(gauge, now.x.reshape(-1, *self.b.shape[1:])))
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
            self.engine_products += result.products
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

    def answer(self, gauge: Gauge, fit: Fit, tau: float, stat: int) -> Answer:
        forward, backward = self.products()
        seconds = time.perf_counter() - self.started
        at_our_rate = self.own_seconds * (forward + backward) / self.operator.tally.products
        # spgl1 lists the point from which each iteration starts.
        xnorm1, rnorm2, lambdaa = np.array(self.history)[:-1].T
        info = Info(
            tau=tau,
            rnorm=fit.rnorm,
            rgap=fit.rgap(tau),
            gnorm=fit.gnorm,
            stat=stat,
            niters=len(xnorm1),
            nprodA=forward,
            nprodAt=backward,
            n_newton=self.newton_steps,
            time_project=gauge.seconds_projecting,
            time_matprod=self.A.seconds
            if isinstance(self.A, Metered)
            else min(at_our_rate, seconds),
            niters_lsqr=0,
            time_total=seconds,
            xnorm1=xnorm1,
            rnorm2=rnorm2,
            lambdaa=lambdaa,
        )
        x, r, g = (single(part) if self.single else part for part in (fit.x, fit.r, fit.g))
        return x, r.ravel(), g, info
