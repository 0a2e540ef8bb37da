"""Minimise ‖Ax − b‖ subject to ‖x‖ ≤ τ, by finding the σ whose answer has the norm τ.

Any y shows that no x in the ball fits better than (⟨b, y⟩ − τ‖Aᴴy‖_*) / ‖y‖. With the y of the
solve at σ, that is Newton's step from σ. Its x, scaled into the ball, bounds the root from above.
"""

import numpy as np

from linbreg.core.result import Result, Status
from linbreg.linalg.arrays import Array, double
from linbreg.spgl1 import exits
from linbreg.spgl1.gauge import Gauge
from linbreg.spgl1.ledger import Fit, Ledger

_INSET = 0.1  # of the bracket, above Newton's step, which may be a σ that no x reaches
_TIGHTER = 0.01  # of the tolerance: the solves must be more exact than the root
_TIGHTEST = 1e-13
_MOST_STEPS = 50


def lasso(ledger: Ledger, gauge: Gauge, tau: float, x0: Array, tol: float) -> tuple[Fit, int]:
    """The best point found, and the exit code."""
    ledger.b = b = double(ledger.b)  # Single precision is too coarse for the gap.
    size = float(np.linalg.norm(b))

    def floor(y: Array, dual_norm: float) -> float:
        return float((np.vdot(y, b).real - tau * dual_norm) / np.linalg.norm(y)) if y.any() else 0.0

    def is_optimal(fit: Fit) -> bool:
        # spgl1's gap is absolute for small data, so the bracket must have closed as well.
        closed = fit.rnorm - low <= tol * size
        return fit.rnorm <= tol * size or (closed and fit.rgap(tau) <= tol)

    best = fit = ledger.fit(gauge, gauge.project(x0, tau))
    ledger.note(fit)
    low, inner = 0.0, max(_TIGHTER * tol, _TIGHTEST)
    warm: Result | None = None
    while True:
        low = max(low, floor(fit.r, fit.gnorm))
        if is_optimal(fit):
            return fit, exits.EXIT_OPTIMAL
        if stat := ledger.limit():
            return best, stat
        if ledger.newton_steps == _MOST_STEPS:
            return best, exits.EXIT_LINE_ERROR
        width = min(best.rnorm, size) - low
        if width <= inner * size:
            inner = max(_TIGHTER * inner, _TIGHTEST)
        result = ledger.solve(gauge, max(low + _INSET * width, 0.0), inner, warm)
        ledger.newton_steps += 1
        warm = result if result.converged else None
        x, y = np.asarray(result.x), np.asarray(result.y)
        low = max(low, floor(y, gauge.dual(ledger.adjoint(y))))
        fit = ledger.fit(gauge, x * (tau / max(tau, gauge(x))))
        best = fit if fit.rnorm <= best.rnorm else best
        if result.status in (Status.ITERATION_LIMIT, Status.DIVERGED) and not is_optimal(fit):
            diverged = result.status == Status.DIVERGED
            return best, exits.EXIT_LINE_ERROR if diverged else exits.EXIT_ITERATIONS
