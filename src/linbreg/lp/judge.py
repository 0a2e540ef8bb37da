"""The rule for `optimal` under a linear cost: each row and each unknown answers for itself."""

from dataclasses import dataclass, fields, replace

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import ROUNDING, TINY, beyond, dot, norm, ratio
from linbreg.regularizers.linear import LinearCost


@dataclass(frozen=True)
class LinearJudge(Judge):
    """What is at stake in an unknown is its room: its distance to the nearest bound, or to 0.

    The floors are the smallest data of their kind, so nothing that is added can raise them.
    """

    J: LinearCost
    sizes: Matrix = None  # |A|, where A is a matrix
    sizes_t: Matrix = None
    unit: float = 1.0  # the smallest right-hand side or bound
    price: float = 1.0  # the smallest cost
    by_row: Array | float = 1.0  # what the user's rows were multiplied by
    slacks: int = 0  # how many of the first rows are inequalities, with slacks as the last unknowns

    @classmethod
    def for_program(
        cls, problem: Problem, settings: Settings, by_row: Array, slacks: int
    ) -> "LinearJudge":
        base, J, matrix = Judge.of(problem, settings), problem.J, problem.A.matrix
        assert isinstance(J, LinearCost)
        sizes = None if matrix is None else abs(matrix)
        data = [
            (problem.b * base.row_weights).ravel(),
            J.box.low,
            J.box.high,
            J.box.high - J.box.low,
        ]
        data.append(problem.sigma[:, 0] * base.row_weights.min())
        if problem.sigma.any():  # Nothing marks an offset here, but the noise has none.
            finest = min(1.0, base.rounding / (base.tol or TINY))
            share = np.clip(_NOISE_STAKE * problem.sigma / base.size, finest, 1.0)
            share[problem.sigma == 0] = 1.0
            base = replace(
                base, stake=share * base.stake, weighted_stake=share * base.weighted_stake
            )
        base = replace(base, thorough=False)  # Each row is measured against what could mend it.
        return cls(
            **{field.name: getattr(base, field.name) for field in fields(base)},
            sizes=sizes,
            sizes_t=None if sizes is None else sizes.T,
            unit=_smallest(np.concatenate(data)),
            price=_smallest(J.cost),
            by_row=by_row,
            slacks=slacks,
        )

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        cost, box = self.J.cost, self.J.box
        room = np.minimum(np.abs(x), np.minimum(x - box.low, box.high - x))
        terms = np.abs(self.b) + self._row_terms(x)
        broken = beyond(misfit, self.rounding * terms)
        residual, primal = self._residuals(x, misfit, broken, room)

        worth = np.abs(cost) + self._column_terms(y) + self.price
        reduced = beyond(v - cost, ROUNDING * worth) * (cost.any() or 0.0)
        taken = box.held(reduced)
        stray = np.abs(reduced - taken)
        # c·x less the dual bound, summed so that nothing large cancels.
        slack = dot(
            taken, beyond(np.where(taken != 0, box.facing(taken), x) - x, self.rounding * np.abs(x))
        )
        if self.sigma.any():
            owed = beyond(
                dot(y, misfit) + self.sigma * norm(y), self.rounding * dot(np.abs(y), terms)
            )
            at_risk = np.maximum(np.abs(owed), norm(y) * np.maximum(norm(broken) - self.sigma, 0))
        else:
            owed, at_risk = dot(y, broken), dot(np.abs(y), np.abs(broken))
        objective = self.J.value(x)
        floor = _ZERO_OPTIMUM * self.unit * self.price
        size = np.maximum(np.abs(objective), floor)
        gap = np.abs(slack + owed) / np.maximum(size, np.abs(objective - slack - owed))
        stake = np.minimum(size, dot(room, np.abs(cost)) + floor)
        if self.sigma.any():
            priced = _NOISE_STAKE * self.sigma * norm(y)
            stake = np.where(priced > 0, np.minimum(stake, priced + floor), stake)
        dual = np.maximum(_worst(stray / worth), (slack + at_risk + dot(stray, room)) / stake)
        if not cost.any():
            gap, dual = 0 * gap, 0 * dual
        error = self.smoothed_error(y, misfit) if self.fixed else np.maximum(primal, dual)
        return np.concatenate([objective, residual, gap, error], axis=1)

    def _residuals(
        self, x: Array, misfit: Array, broken: Array, room: Array
    ) -> tuple[Array, Array]:
        """The residual as the user would compute it, and the error that decides."""
        if self.sizes is None or self.sigma.any():
            return self.residuals(misfit)
        size = norm(self.b / self.by_row)
        size[size == 0] = 1.0

        def as_stated(misses: Array) -> Array:
            misses, count = misses.copy(), self.slacks
            misses[:, :count] = np.maximum(misses[:, :count] - x[:, x.shape[1] - count :], 0.0)
            return norm(misses / self.by_row) / size

        own = ratio(np.abs(broken), self._row_terms(room) + self.unit / self.row_weights)
        return as_stated(misfit), np.maximum(_worst(own), as_stated(broken))

    def _row_terms(self, x: Array) -> Array:
        if self.sizes is None:
            return norm(x) / np.sqrt(x.shape[1]) / self.row_weights
        return (self.sizes @ np.abs(x).T).T

    def _column_terms(self, y: Array) -> Array:
        if self.sizes is None:
            return norm(y / self.row_weights) / np.sqrt(len(self.J.cost))
        return (self.sizes_t @ np.abs(y).T).T


# An optimum of 0 has no relative gap. It is measured against this share of the smallest term.
_ZERO_OPTIMUM = 1e-3
_NOISE_STAKE = 10.0  # with noise, at most this many times σ is taken to be at stake


def _smallest(data: Array) -> float:
    sizes = np.abs(data)
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return float(sizes.min()) if len(sizes) else 1.0


def _worst(errors: Array) -> Array:
    return errors.max(axis=1, keepdims=True)
