"""Semismooth Newton on G, for an explicit matrix."""

from typing import cast

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import Method, Pace
from linbreg.core.methods.line_search import line_search
from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.cholesky import solve_ridge
from linbreg.operators.wrappers import on_pairs
from linbreg.regularizers.base import HasProxJacobian


def newton(dual: Dual, point: Point) -> Iterates:
    """y ← y − t·(μ·A·D·Aᴴ)⁻¹∇G(y), where D is the derivative of the prox.

    The exact D is 0 for every inactive unknown, so a step would run into the nearest one and
    gain a single column. D is therefore blurred: an unknown counts more the closer it is to
    becoming active. The blur follows the line search, and vanishes with the gradient.
    """
    reach = np.full_like(dual.mu, np.sqrt(dual.metric.rank))
    while True:
        point = yield point
        blur = np.clip(dual.size(point.gradient) / (reach * dual.mu), 1e-14, 1.0)
        d = [_direction(dual, point, i, blur[i, 0]) for i in range(len(reach))]
        point, t = line_search(dual, point, np.array(d), 0.1)
        reach = np.clip(reach * np.clip(2 * t, 0.25, 4.0), 1e-4, 1e8)


def _direction(dual: Dual, point: Point, i: int, blur: float) -> Array:
    """The step for problem i. The system is real, in the weighted equations, divided by μ."""
    metric, mu = dual.metric, dual.mu[i, 0]
    g = metric.weigh(point.gradient[i]) / mu
    B = metric.weighted_matrix
    if g.dtype.kind == "c":
        B = on_pairs(B)
    B = B @ cast(HasProxJacobian, dual.J).prox_jacobian(dual.centre[i] + mu * point.v[i], mu, blur)
    diagonal = np.full(len(g), 1e-3 * blur)  # for rows that depend on others
    curvature, normal = _noise_curvature(dual, point.y, i)
    if curvature:
        diagonal += curvature / (mu * metric.squares)
    diagonal = np.repeat(diagonal, as_real(g).size // g.size)
    if normal is None:
        step = solve_ridge(B, diagonal, as_real(g)[None])[0]
    else:  # The ball is flat along its normal: take that back out, by Sherman–Morrison.
        u = as_real(metric.weigh(normal)) * np.sqrt(curvature / mu)
        step, solved_u = solve_ridge(B, diagonal, np.array([as_real(g), u]))
        step = step + solved_u * (u @ step) / max(1 - u @ solved_u, 1e-12)
    return -metric.weigh_adjoint(np.ascontiguousarray(step).view(g.dtype))


def _noise_curvature(dual: Dual, y: Array, i: int) -> tuple[float, Array | None]:
    """The derivative of e(y): a multiple of I, less its part along the normal of the ball."""
    sigma = dual.sigma[i, 0]
    if not sigma:
        return 0.0, None
    nu = 1.0 if dual.fixed else dual.nu[i, 0]
    free = y[i] if dual.fixed else (dual.noise_centre + dual.nu * y)[i]
    length = float(np.linalg.norm(free))
    if length <= (0.0 if dual.fixed else sigma):
        return nu, None
    return nu * sigma / length, free / length


NEWTON = Method(
    newton, Pace(share=0.1, most=0.025, quick=6, growth=4.0, slow=20), second_order=True
)
