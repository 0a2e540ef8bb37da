"""What makes `optimal` and `unbounded` true of a linear program, whichever solver made the point.

The optimum lies between the bound of multipliers that are exactly feasible and the cost of a point
that is exactly feasible. Both are sought by refining the proposed pair. Arrays here are vectors.
"""

import numpy as np

from linbreg.engine.farkas import CLEARLY, farkas_certificate
from linbreg.engine.refinement import LAST_BITS, Refined, Systems, refine
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import beyond, ratio
from linbreg.regularizers.linear import LinearCost

_CONFLICT = 10 * CLEARLY  # roundings by which rows may conflict; more is proved `infeasible`


def feasible_multipliers(A: Systems, J: LinearCost, x: Array, y: Array, allowed: float) -> Refined:
    """Refine y until each reduced cost is 0, or points at a bound that is near enough to x."""
    slack = J.box.affordable(x, allowed)
    return refine(A.adjoint, y, J.cost, slack=slack, prices=np.abs(x) / allowed)


def feasible_point(
    A: Systems, J: LinearCost, b: Array, x: Array, y: Array, allowed: float
) -> Refined:
    return refine(A.forward, x, b, J.box, prices=np.abs(y) / allowed)


def optimality_error(
    A: Systems, J: LinearCost, b: Array, sigma: float, x: Array, y: Array, allowed: float
) -> tuple[float, float]:
    """How far c·x may be from the optimum, and how much more the last bits of the data may add.

    Both are infinite if there is no proof. Digits that matter less than `allowed` are not sought.
    """
    dual = feasible_multipliers(A, J, x, y, allowed)
    if not dual.holds:
        return np.inf, np.inf
    y = dual.z
    if sigma:
        misfit, rounding = A.forward.residual(x, 0 * x, b)
        size, excess = np.linalg.norm(y), max(np.linalg.norm(misfit) - sigma, 0.0)
        # y points along the misfit, so it prices what x gains by lying outside the σ-ball.
        apart = max(abs(y @ misfit + sigma * size), size * excess)
        apart = float(beyond(apart, CLEARLY * np.abs(y) @ rounding))
        return apart + J.box.support_from(x, dual.slack), float(np.abs(dual.error) @ np.abs(x))
    primal = feasible_point(A, J, b, x, y, allowed)
    if not (primal.holds or _is_closest(A, J, b, primal)):
        return np.inf, np.inf
    moved = beyond(J.cost @ primal.change, LAST_BITS * np.abs(J.cost) @ np.abs(x))
    unsure = np.abs(dual.error) @ np.abs(x) + np.abs(y) @ np.abs(primal.error)
    return float(abs(moved)) + J.box.support_from(primal.z, dual.slack), float(unsure)


def _is_closest(A: Systems, J: LinearCost, b: Array, primal: Refined) -> bool:
    """Whether no x fits exactly, as when supplies and demands are balanced in floating point."""
    if not np.all(np.abs(primal.error) <= _CONFLICT * primal.rounding):
        return False
    y = -ratio(ratio(primal.error, primal.rounding), primal.rounding)
    return farkas_certificate(A, b, 0.0, J.box, primal.z, y / np.abs(y).max(), 0.0) is not None


def improving_ray(A: Systems, J: LinearCost, equations: int, direction: Array) -> bool:
    """Whether the cost falls along a ray near this one, that no bound ends and no row sees."""
    cone = J.box.recession_cone()

    def falls(ray: Array) -> bool:
        return bool(-np.inf < J.cost @ ray < -CLEARLY * LAST_BITS * np.abs(J.cost) @ np.abs(ray))

    if not falls(cone.clip(direction)):
        return False
    found = refine(A.forward, direction, np.zeros(equations), cone)
    return found.holds and falls(found.z)
