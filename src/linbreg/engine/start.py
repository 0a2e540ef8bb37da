"""The first μ, centre and dual point."""

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.linalg.batch import Array, choose, norm, ratio
from linbreg.operators.dense import fits_single
from linbreg.operators.metric import Metric, row_metric

# μ as a multiple of the solution's typical size. Smaller makes G easier but needs more moves.
_MU = 2.0


def start(problem: Problem, settings: Settings) -> tuple[Dual, Point]:
    A, b, ones = problem.A, problem.b, np.ones_like(problem.sigma)
    fixed = settings.mu is not None
    # A step or a μ from the user refers to the equations as they were given.
    as_given = settings.tau is not None or (fixed and settings.method not in ("auto", "newton"))
    metric = Metric(A, np.ones(1)) if as_given else row_metric(A)
    dual = Dual(problem.J, A, b, problem.sigma, metric, ones, problem.origin(), settings.tol)
    dual.fixed, dual.tau = fixed, settings.tau
    if problem.anchor is not None and not fixed:
        dual.centre, dual.rest = problem.anchor.x, problem.anchor.rest
    if settings.mu is not None:
        dual.mu = settings.mu * ones
        y = dual.safe_step(np.zeros_like(b), b)  # The paper's y⁰ = τb.
    else:
        dual.rough = settings.method == "auto" and A.has_rough and fits_single(norm(b) ** 2)
        dual.rough &= bool(np.all(norm(b) <= 100 * norm(dual.rest)))  # An offset takes the digits.
        y = scale_to_data(dual)
    if settings.method == "bregman":
        y = np.zeros_like(b)
    if problem.warm is not None:
        y = _warm(dual, y, *problem.warm)
    return dual, dual.at(y)


def scale_to_data(dual: Dual) -> Array:
    """Set μ from the least-squares solution, and return a y at which x is about to leave 0."""
    y = dual.metric.solve(dual.rest, np.ones_like(dual.mu), 0.0)
    v = dual.adjoint(y)
    size, top = dual.J.first_scales(v, dual.metric.rank)
    dual.mu = _MU * np.where(size > 0, size, 1.0)
    y = y * ratio(1.0, top, 1.0)
    if dual.noisy:
        dual.noise_centre = dual.rest * np.minimum(1.0, ratio(dual.sigma, norm(dual.rest)))
        dual.nu = dual.noise_weight(y)
    return y


def _warm(dual: Dual, cold_y: Array, x: Array, y: Array) -> Array:
    """Start from an earlier answer where it explains a good part of b. Elsewhere it would slow."""
    misfit = dual.A.forward(x) - dual.b
    useful = norm(misfit) - dual.sigma <= 0.8 * (norm(dual.rest) - dual.sigma)
    if not dual.fixed:
        dual.centre = choose(useful, x, dual.centre)
        if dual.noisy:
            noise = -misfit * np.minimum(1.0, ratio(dual.sigma, norm(misfit)))
            dual.noise_centre = choose(useful, noise, dual.noise_centre)
    return choose(useful, y, cold_y)
