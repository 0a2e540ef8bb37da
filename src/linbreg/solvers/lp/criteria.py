"""What makes each status true of a linear program, whichever solver made the point.

The optimum lies between the bound of multipliers that are exactly feasible and the cost of a point
that is exactly feasible. Both are sought by refining the proposed pair. Where there is no optimum,
y runs off along a Farkas certificate, or x along a ray.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from linbreg.core.certificate import Criteria
from linbreg.core.dual import Point
from linbreg.core.infeasibility import CLEARLY, InfeasibilityMonitor, Refutation, farkas_certificate
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.record import Record
from linbreg.core.refinement import LAST_BITS, Refined, Systems, refine, systems
from linbreg.core.result import Status
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import ROUNDING, TINY, beyond, dot, norm, ordinary_size, ratio
from linbreg.operators.base import Operator
from linbreg.regularizers.linear import LinearCost

# An optimum of 0 has no relative gap. It is measured against this share of the smallest term.
_ZERO_OPTIMUM = 1e-3
_NOISE_STAKE = 10.0  # with noise, at most this many times σ is taken to be at stake
_MOST_HIDDEN = 1e-6  # as a share of a row's right side, or of an ordinary one
_CONFLICT = 10 * CLEARLY  # roundings by which rows may conflict; more is proved `infeasible`


@dataclass(frozen=True, kw_only=True)
class LinearCriteria(Criteria):
    """What is at stake in an unknown is its room: its distance to the nearest bound, or to 0.

    The floors are the smallest data of their kind, so nothing that is added can raise them.
    """

    J: LinearCost
    A: Systems
    sizes: Matrix  # |A|, or None where A is no matrix
    sizes_t: Matrix
    unit: float  # the smallest right-hand side or bound
    price: float  # the smallest cost
    by_row: Array  # what the user's rows were multiplied by
    scale: Array  # and the columns

    @classmethod
    def for_program(
        cls, problem: Problem, settings: Settings, by_row: Array, scale: Array
    ) -> "LinearCriteria":
        base, J, matrix = Criteria.of(problem, settings), problem.J, problem.A.matrix
        assert isinstance(J, LinearCost)
        sizes = None if matrix is None else abs(matrix)
        sides = [problem.b * base.row_weights, problem.sigma * base.row_weights.min()]
        data = [*map(np.ravel, sides), J.box.low, J.box.high, J.box.high - J.box.low]
        if problem.sigma.any():  # Nothing marks an offset here, but the noise has none.
            finest = min(1.0, base.rounding / (base.tol or TINY))
            share = np.clip(_NOISE_STAKE * problem.sigma / base.size, finest, 1.0)
            share[problem.sigma == 0] = 1.0
            base = replace(
                base, stake=share * base.stake, weighted_stake=share * base.weighted_stake
            )
        base = replace(base, thorough=False)  # The proof takes the place of those estimates.
        return cls(
            **{field.name: getattr(base, field.name) for field in fields(base)},
            A=systems(problem.A),
            sizes=sizes,
            sizes_t=None if sizes is None else sizes.T,
            unit=_smallest(np.concatenate(data)),
            price=_smallest(J.cost),
            by_row=by_row,
            scale=scale,
        )

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        """The running error is an estimate. Where it passes, a proof must bear it out."""
        terms = np.abs(self.b) + self._row_terms(x)
        broken = beyond(misfit, self.rounding * terms)
        residual, error = self._residuals(x, misfit, broken)
        objective, (size, stake) = self.J.value(x), self._stakes(x, y)
        gap = np.zeros_like(objective)
        if self.J.cost.any():
            owed = dot(y, broken) + self.sigma * norm(y)
            owed = beyond(owed, (self.sigma > 0) * self.rounding * dot(np.abs(y), terms))
            slack, stray, worst = self._reduced_costs(x, y, v)
            gap = np.abs(slack + owed) / np.maximum(size, np.abs(objective - slack - owed))
            error = np.maximum.reduce([error, worst, (slack + np.abs(owed) + stray) / stake])
        if self.fixed:
            error = self.smoothed_error(y, misfit)
        elif proof:
            for i in np.flatnonzero(error <= self.tol).tolist():
                error[i] = max(error[i, 0], self._proved_error(i, x[i], y[i], stake[i, 0]))
        return np.concatenate([objective, residual, gap, error], axis=1)

    def refined(self, A: Operator, x: Array, y: Array, hopeful: Array) -> tuple[Array, Array]:
        x, y = x.copy(), y * self.J.cost.any()
        allowed = self._finest * self._stakes(x, y)[1][:, 0]
        for i in np.flatnonzero(hopeful):
            dual = feasible_multipliers(self.A, self.J, x[i], y[i], allowed[i])
            y[i] = dual.z if dual.holds else y[i]
            if dual.holds and not self.sigma[i]:
                primal = feasible_point(self.A, self.J, self.b[i], x[i], y[i], allowed[i])
                x[i] = primal.z if primal.holds else x[i]
        return x, y

    @property
    def _finest(self) -> float:
        return max(self.tol, ROUNDING)

    def _proved_error(self, i: int, x: Array, y: Array, stake: float) -> float:
        b, sigma, allowed = self.b[i], self.sigma[i, 0], self._finest * stake
        apart, unsure = optimality_error(self.A, self.J, b, sigma, x, y, allowed)
        # Rounding is a share of whole terms, offsets and all, so it counts against those.
        terms = max(float(np.abs(self.J.cost) @ np.abs(x)), ordinary_size(b) * self.price, stake)
        return float(max(apart / stake, unsure / terms))

    def _stakes(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The size of the objective, and how much of it the unknowns have room to change."""
        floor = _ZERO_OPTIMUM * self.unit * self.price
        size = np.maximum(np.abs(self.J.value(x)), floor)
        stake = np.minimum(size, dot(self.J.box.room(x), np.abs(self.J.cost)) + floor)
        priced = _NOISE_STAKE * self.sigma * norm(y)
        return size, np.where(priced > 0, np.minimum(stake, priced + floor), stake)

    def _reduced_costs(self, x: Array, y: Array, v: Array) -> tuple[Array, Array, Array]:
        """What those that point at a bound add to the gap; the rest, priced; and their worst."""
        cost, box = self.J.cost, self.J.box
        worth = np.abs(cost) + self._column_terms(y) + self.price
        reduced = beyond(v - cost, ROUNDING * worth)
        taken = box.held(reduced)
        stray = np.abs(reduced - taken)
        apart = beyond(np.where(taken != 0, box.facing(taken), x) - x, self.rounding * np.abs(x))
        return dot(taken, apart), dot(stray, box.room(x)), _worst(stray / worth)

    def _residuals(self, x: Array, misfit: Array, broken: Array) -> tuple[Array, Array]:
        """The residual as the user would compute it, and the error that decides."""
        if self.sizes is None or self.sigma.any():
            return self.residuals(misfit)
        size = norm(self.b / self.by_row)
        size[size == 0] = 1.0

        def as_stated(misses: Array) -> Array:
            misses, count = misses.copy(), self.J.slacks
            misses[:, :count] = np.maximum(misses[:, :count] - x[:, x.shape[1] - count :], 0.0)
            return norm(misses / self.by_row) / size

        room = self._row_terms(self.J.box.room(x))
        own = ratio(np.abs(broken), room + self.unit / self.row_weights)
        return as_stated(misfit), np.maximum(_worst(own), as_stated(broken))

    def _row_terms(self, x: Array) -> Array:
        if self.sizes is None:
            return norm(x) / np.sqrt(x.shape[1]) / self.row_weights
        return (self.sizes @ np.abs(x).T).T

    def _column_terms(self, y: Array) -> Array:
        if self.sizes is None:
            return norm(y / self.row_weights) / np.sqrt(len(self.J.cost))
        return (self.sizes_t @ np.abs(y).T).T


def _smallest(data: Array) -> float:
    sizes = np.abs(data)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(sizes.min()) if len(sizes) else 1.0


def _worst(errors: Array) -> Array:
    return errors.max(axis=1, keepdims=True)


def feasible_multipliers(A: Systems, J: LinearCost, x: Array, y: Array, allowed: float) -> Refined:
    """Refine y until each reduced cost is 0, or points at a bound that is near enough to x."""
    slack = J.box.affordable(x, allowed)
    return refine(A.adjoint, y, J.cost, slack=slack, prices=np.abs(x) / allowed)


def feasible_point(
    A: Systems, J: LinearCost, b: Array, x: Array, y: Array, allowed: float
) -> Refined:
    return refine(A.forward, x, b, J.box, prices=np.abs(y) / allowed + 1 / _hidden(b))


def _hidden(b: Array) -> Array:
    """The most that a row may miss by. The rounding of a huge x must not hide a contradiction."""
    return _MOST_HIDDEN * (np.abs(b) + ordinary_size(b))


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
    fits = primal.holds or _is_closest(A, J, b, primal)
    if not (fits and np.all(np.abs(primal.error) <= _hidden(b))):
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


class RayMonitor(InfeasibilityMonitor):
    criteria: LinearCriteria

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.origin = self.problem.J.inside(self.problem.origin()[0])
        self.last_x = self.problem.J.inside(self.problem.origin())

    def examine_proposal(self, rows: Array, point: Point) -> None:
        for i in np.flatnonzero(self.record.open[rows]):
            if not self._is_infeasible(rows[i : i + 1], point.x[i], point.y[i]):
                self._try_ray(rows[i : i + 1], point.x[i] - self.origin)

    def review(self, rows: Array, point: Point, stalled: Array, effort: int) -> None:
        for i in np.flatnonzero(self.record.open[rows]):
            row, x = rows[i : i + 1], point.x[i]
            if not (stalled[row] and self._is_infeasible(row, x, point.y[i])):
                self._try_ray(row, x - self.last_x[rows[i]])
            self.last_x[rows[i]] = x
        super().review(rows, point, stalled, effort)

    def _is_infeasible(self, row: Array, x: Array, y: Array) -> bool:
        criteria = self.criteria
        proof = farkas_certificate(
            criteria.A, criteria.b[row], criteria.sigma[row].item(), criteria.J.box, x, y
        )
        if proof is not None:
            self.close_infeasible(row, Refutation(self.record.x[row], proof.y))
        return proof is not None

    def _try_ray(self, row: Array, direction: Array) -> None:
        criteria = self.criteria
        if not criteria.fixed and improving_ray(
            criteria.A, criteria.J, criteria.b.shape[1], direction
        ):
            self.record.close(row, Status.UNBOUNDED)
