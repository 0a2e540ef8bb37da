"""The rule for `optimal` under a linear cost: what the errors of a proof are measured against."""

from dataclasses import dataclass, fields, replace

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.refinement import Systems, systems
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import ROUNDING, TINY, beyond, dot, norm, ordinary_size, ratio
from linbreg.lp.proof import feasible_multipliers, feasible_point, optimality_error
from linbreg.operators.base import Operator
from linbreg.regularizers.linear import LinearCost

# An optimum of 0 has no relative gap. It is measured against this share of the smallest term.
_ZERO_OPTIMUM = 1e-3
_NOISE_STAKE = 10.0  # with noise, at most this many times σ is taken to be at stake


@dataclass(frozen=True, kw_only=True)
class LinearJudge(Judge):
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
    slacks: int  # how many of the first rows are inequalities, with slacks as the last unknowns

    @classmethod
    def for_program(
        cls, problem: Problem, settings: Settings, by_row: Array, slacks: int
    ) -> "LinearJudge":
        base, J, matrix = Judge.of(problem, settings), problem.J, problem.A.matrix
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
            slacks=slacks,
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
            misses, count = misses.copy(), self.slacks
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
