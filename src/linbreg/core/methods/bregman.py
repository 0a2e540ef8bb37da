"""The original Bregman method (the paper's Algorithm 1), in its augmented Lagrangian form."""

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import Method
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, norm, ratio

_INNER_STEPS = 2000


def bregman(dual: Dual, point: Point) -> Iterates:
    """x ← argmin J(x) − ⟨y, Ax − b⟩ + (τ/2)‖Ax − b‖²;  y ← y − τ(Ax − b).

    The paper has τ = 1 and keeps p = Aᴴy. Unless τ is given, it is scaled to the data.
    """
    while True:
        x = _minimise(dual, point.x, point.y)
        y = _multiplier(dual, x, point.y)
        point = yield dual.at(y, x=x)


def _penalty(dual: Dual) -> Array:
    if dual.tau is not None:
        return np.full_like(dual.mu, dual.tau)
    return 10 / (dual.mu * (dual.metric.squares.max() if dual.noisy else dual.metric.squares))


def _multiplier(dual: Dual, x: Array, y: Array) -> Array:
    """y − τ(Ax + e − b), with the best noise e for this x."""
    tau = _penalty(dual)
    y = y - tau * (dual.A.forward(x) - dual.b)
    return y * np.maximum(0.0, 1 - ratio(tau * dual.sigma, norm(y))) if dual.noisy else y


def _minimise(dual: Dual, x: Array, y: Array) -> Array:
    """The inner problem, by FISTA with restarts. A given μ adds ‖x‖²/(2μ) to it."""
    tau, metric = _penalty(dual), dual.metric
    stiffness = (tau * metric.squares).max(axis=1, keepdims=True) * metric.norm_squared()
    step = 1 / (stiffness + (1 / dual.mu if dual.fixed else 0.0))
    ahead, k = x, np.zeros_like(step)
    for _ in range(_INNER_STEPS):
        v = dual.A.adjoint(_multiplier(dual, ahead, y))
        x_next = dual.J.prox(ahead * (step * stiffness), v, step)
        change, advance = x_next - ahead, x_next - x
        # change / step is how far v is from being a subgradient at x.
        if np.all(norm(change) <= 0.1 * dual.tol * np.minimum(step, norm(x_next))):
            return x_next
        k = np.where(dot(change, advance) < 0, 0, k)
        x, ahead, k = x_next, x_next + advance * (k / (k + 3)), k + 1
    return x


BREGMAN = Method(bregman, None, as_printed=True, starts_at_zero=True)
