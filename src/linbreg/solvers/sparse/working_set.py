"""The working-set method: each round correlates all columns, then solves on the few that matter."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.core.dual import Point
from linbreg.linalg.arrays import Array, Float32Floor, Matrix, double, is_single, single
from linbreg.linalg.batch import length
from linbreg.operators.base import Operator
from linbreg.operators.dense import Float32Dense, Mapped
from linbreg.regularizers.base import Regularizer, Weighted
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import GroupNorm
from linbreg.regularizers.l1 import PlainL1, WeightedL1

_FALL = 0.25  # the least that λ may become in one round, as a share of the largest dual violation
_LEAST_VIOLATION = 0.1  # of λ: a smaller one counts as this, so that λ does not plunge
_FAR = 1.2  # ‖r‖/σ above which λ is still falling, and rounds are loose
_NEARLY_VIOLATED = 0.85  # of λ: such groups join now, which saves a round later
_STAND_IN = 0.5  # of the violation of the groups left out, under which λ may not fall
# More groups a round mean fewer rounds, but slower ones.
_FEWEST_NEW, _ROWS_A_NEW, _GROUPS_A_NEW = 48, 10, 200
_MOST_ROUNDS, _ROUNDS_AT_PENALTY = 60, 15
# A round's error: while λ falls, at most afterwards, and against `tol` and the violation outside.
# Solving more exactly on a set that will still change is wasted.
_FALLING_GOAL, _LOOSEST_GOAL, _TOL_SHARE, _OUTSIDE_SHARE = 0.2, 0.01, 0.2, 0.02
_FEWEST_EPOCHS, _MOST_EPOCHS, _EPOCHS_AT_PENALTY = 10, 500, 200  # between two choices of the set
_LARGEST_GRAM = 2500  # columns, beyond which descent is faster than the exact finish
_EPOCHS_A_COLUMN = 0.4  # a Gram matrix and its factor cost this many epochs for each column
_SET_IS_FINAL = 0.05  # the violation outside the set under which this round may be the last
_FINISH_SLACK, _FLOAT32_FINISH_SLACK = 1e-7, 1e-5  # what rounding leaves of an exact finish
_NEAR_THE_END = 1e-3  # the error under which r and Aᴴr may need double precision
_DRIFT = 5e-8  # of ‖b‖: what descent in float32 leaves wrong in ‖r‖
# The last λ, against `tol` and at its extremes. A lower one biases x less, but r/λ loses digits.
_PENALTY_SHARE, _PENALTY_RANGE = 1e-2, (1e-9, 1e-6)


def least_penalty(tol: float) -> float:
    """The λ that stands in for 0, as a share of the one at which x leaves its start."""
    return min(max(_PENALTY_SHARE * tol, _PENALTY_RANGE[0]), _PENALTY_RANGE[1])


class WorkingSetSolver:
    """One b. It keeps x and λ, so that `points` can go on to another σ."""

    def __init__(self, columns: ColumnGroups, b: Array, x: Array, tol: float) -> None:
        self.columns, self.b, self.x, self.tol = columns, b, x.copy(), tol
        # Storing the columns first spares the first product a float32 copy of its own.
        self.stored = columns.stored
        self.r = b - columns.A.forward(x[None])[0] if x.any() else b
        self._correlate(columns.A32)
        self.lam = float(np.max(self.dual_violation, where=columns.weights > 0, initial=1e-300))
        self.top = self.lam * length(b) / (length(self.r) or 1.0)
        self.end = self.top * least_penalty(tol)
        self.reachable = max(tol, 2 * Float32Floor.COORDINATE_DESCENT)
        self.finishing = False  # Once descent has been too slow, it stays so.

    def _correlate(self, A: Operator) -> None:
        self.g = A.adjoint(self.r[None])[0]
        self.dual_violation = self.columns.dual_violation(self.x, self.g)

    def points(self, sigma: float) -> Iterator[Point]:
        """A point for each round, for a σ above 0. They end when they are as good as they get."""
        columns = self.columns
        needs_double = self.tol < max(_FLOAT32_FINISH_SLACK, _DRIFT * length(self.b) / sigma)
        for _ in range(_MOST_ROUNDS):
            falling = length(self.r) > _FAR * sigma
            chosen, floor, outside = self._choose(falling)
            near_goal = max(_TOL_SHARE * self.tol, min(_OUTSIDE_SHARE * outside, _LOOSEST_GOAL))
            goal = _FALLING_GOAL if falling else near_goal
            error = self._descend(chosen, floor, sigma, goal, _MOST_EPOCHS)
            if self._can_finish(chosen) and error > goal:
                self._finish(chosen, floor if falling else self.end, sigma)
                error = 0.0
            elif error < _NEAR_THE_END and needs_double:
                self.r = self.b - columns.A.forward(self.x[None])[0]
            close = needs_double and error < _NEAR_THE_END and outside < _SET_IS_FINAL
            self._correlate(columns.A if close else columns.A32)
            r, g = self.r[None], self.g[None]
            yield Point.of(self.x[None].copy(), r / self.lam, g / self.lam, -r)

            slack = _FINISH_SLACK if close else _FLOAT32_FINISH_SLACK
            slack = self.reachable if error else slack
            arrived = self.lam <= self.end or abs(length(self.r) - sigma) <= slack * sigma
            settled = error <= 0.5 * slack and self.dual_violation.max() <= self.lam * (1 + slack)
            if arrived and settled and (close or self.tol >= slack):
                return

    def at_penalty(self, b: Array, lam: float) -> Array:
        """The x for a given λ, with a dual violation within `tol`. b may differ from the last."""
        columns, self.lam, goal = self.columns, lam, self.reachable
        if b is not self.b or not (self.finishing or lam > _NEAR_THE_END * self.top):
            self.b, self.r = b, b - columns.A.forward(self.x[None])[0]
            self._correlate(columns.A32)
        for _ in range(_ROUNDS_AT_PENALTY):
            chosen = self._choose(falling=False)[0]
            if not len(chosen):
                break
            error = self._descend(chosen, lam, 0.0, goal, _EPOCHS_AT_PENALTY)
            # At a tiny λ, descent in float32 can come to rest on its own rounding.
            if self._can_finish(chosen) and (error > goal or goal * lam < _DRIFT * self.top):
                self._finish(chosen, lam, 0.0)
                error = 0.0
            self._correlate(columns.A32)
            others = self.dual_violation.copy()
            others[chosen] = 0.0
            outside = others.max()
            if error <= goal and outside <= lam * (1 + goal):
                break
        return self.x

    def _choose(self, falling: bool) -> tuple[Array, float, float]:
        """The groups to work on, the least λ for the round, and the others' violation."""
        columns, lam = self.columns, self.lam
        active = (columns.sizes(self.x) > 0) | columns.unpenalised
        violation = np.where(active, 0.0, self.dual_violation)
        largest = violation.max()
        floor = max(self.end, _FALL * min(lam, max(largest, _LEAST_VIOLATION * lam)))
        # Those that violate the dual constraint, and those that are about to.
        near = (violation > (floor if falling else _NEARLY_VIOLATED * lam)).nonzero()[0]
        most = max(_FEWEST_NEW, len(self.b) // _ROWS_A_NEW, len(active) // _GROUPS_A_NEW)
        most = max(most, int(np.count_nonzero(active)))
        if len(near) > most:
            near = near[np.argpartition(violation[near], -most)[-most:]]
            # Far under the violation of those left out, the chosen would only stand in for them.
            floor = max(floor, falling * min(lam, _STAND_IN * violation[near[0]]))
        active[near] = True
        return active.nonzero()[0], floor, max(largest / lam - 1, 0.0)

    def _can_finish(self, chosen: Array) -> bool:
        return self.columns.has_finish and len(chosen) <= _LARGEST_GRAM

    def _descend(
        self, chosen: Array, floor: float, sigma: float, goal: float, epochs: int
    ) -> float:
        """Coordinate descent, for no longer than the exact finish would take. Returns its error."""
        if self._can_finish(chosen):
            if self.finishing:
                return np.inf
            epochs = max(_FEWEST_EPOCHS, int(_EPOCHS_A_COLUMN * len(chosen)))
        goal = float(max(goal, Float32Floor.COORDINATE_DESCENT))
        limits = (self.lam, float(floor), float(sigma)), goal, epochs
        from linbreg.solvers.sparse.coordinate_descent import descend, gather

        columns, stored = self.columns, self.stored
        r = single(self.r) if is_single(stored[0].dtype) else self.r.copy()
        if len(stored[1]) and not columns.grouped:
            # Sparse columns are so short that finding them costs more than the step on them.
            index, each = columns.members[chosen], np.arange(len(chosen) + 1)
            groups = each[:-1], each, columns.weights[chosen], np.zeros(len(chosen))
            x, ends = self.x[index], columns.ends(index)
            self.lam, error = descend(gather(stored, index), groups, ends, each[:-1], x, r, *limits)
            self.x[index] = x
        else:
            self.lam, error = descend(
                stored, columns.groups, columns.ends(), chosen, self.x, r, *limits
            )
        self.r = double(r)
        return error

    def _finish(self, chosen: Array, floor: float, sigma: float) -> None:
        """Make x exact on the chosen columns."""
        from linbreg.solvers.sparse.active_set import settle

        columns, x, b = self.columns, self.x, self.b
        chosen = columns.members[chosen]
        block = columns.A.columns(chosen)
        r = b - block @ x[chosen]
        state = x[chosen][None], (block.T @ r)[None], np.empty((1, len(chosen)))
        levels = np.array([[self.lam, floor, sigma, r @ r]])
        settle(gram_of(block), columns.penalties(chosen), state, levels, len(b))
        x[chosen], self.finishing = state[0][0], True
        self.lam, self.r = float(levels[0, 0]), b - block @ x[chosen]


def gram_of(block: Matrix, whole: bool = True) -> tuple[Array, Array, Array]:
    """The Gram matrix as `settle` takes it. One small problem needs only a few of its rows."""
    n = block.shape[1]
    if whole or scipy.sparse.issparse(block):
        G = block.T @ block
        G = G.toarray() if scipy.sparse.issparse(G) else G
        return np.ascontiguousarray(G), np.ones(n, bool), np.empty((0, n))
    G = np.empty((n, n))
    G.flat[:: n + 1] = np.einsum("ij,ij->j", block, block)
    return G, np.zeros(n, bool), np.require(block, requirements=["C", "W"])


def suits(A: Operator, J: Regularizer) -> bool:
    """Whether A is a matrix in memory, and J an ℓ1 norm or a group norm with a plain prox."""
    if A.matrix is None or isinstance(A, Mapped):
        return False
    if isinstance(J, GroupNorm):
        return J.box is None and J.closed_form
    return isinstance(J, PlainL1 | WeightedL1)


class ColumnGroups:
    """A's columns in J's groups, shared by a batch. Under ℓ1 each is a group of its own."""

    def __init__(self, A: Operator, J: Regularizer, is_complex: bool) -> None:
        assert isinstance(J, Weighted)
        n = A.shape[1]
        self.A, self.J, self.is_complex, self.A32 = A, J, is_complex, A.float32 or A
        self.members, self.firsts, self.weights = np.arange(n), np.arange(n + 1), J.penalties(n)
        self.unknowns_weights = self.weights
        if isinstance(J, GroupNorm):
            self.members, self.firsts = J.members, np.append(J.firsts, n)
            self.weights = self.weights[self.members[J.firsts]]
        self.unpenalised = self.weights == 0
        self.grouped = len(self.weights) < n
        self.stiffness = np.zeros(len(self.weights))
        positive = self.weights[self.weights > 0]
        self.least_weight = positive.min() if len(positive) else 1.0
        self._inverse = 1 / np.maximum(self.weights, 1e-9 * self.least_weight)
        self.has_finish = not (is_complex or self.grouped)

    @cached_property
    def stored(self) -> tuple[Array, Array, Array]:
        """The entries, their rows (none for a dense A), and where each column starts."""
        (m, n), matrix = self.A.shape, self.A.matrix
        assert matrix is not None
        if scipy.sparse.issparse(matrix):
            index = matrix.indices.view(f"u{matrix.indices.itemsize}")
            return matrix.data, index, matrix.indptr.astype(np.int64)
        A32 = self.A32
        dense = A32.by_column() if isinstance(A32, Float32Dense) else double(matrix.T).copy()
        return dense.ravel(), np.empty(0, np.uint32), np.arange(n + 1) * m

    @property
    def groups(self) -> tuple[Array, Array, Array, Array]:
        return self.members, self.firsts, self.weights, self.stiffness

    def ends(self, index: Array | slice = slice(None)) -> tuple[Array, Array]:
        box = self.J.box
        return (np.empty(0), np.empty(0)) if box is None else (box.low[index], box.high[index])

    def penalties(self, index: Array | slice) -> tuple[Array, Array, Array]:
        """Weights and bounds of some unknowns, for the exact finish."""
        box = self.J.box or Box.open(self.A.shape[1])
        return self.unknowns_weights[index], box.low[index], box.high[index]

    def sizes(self, a: Array) -> Array:
        """The length of each group."""
        if not self.grouped:
            return np.abs(a[..., self.members] if isinstance(self.J, GroupNorm) else a)
        return np.sqrt(np.add.reduceat(np.abs(a[..., self.members]) ** 2, self.firsts[:-1], -1))

    def dual_violation(self, x: Array, g: Array) -> Array:
        """For each group, the λ under which it would leave 0, given g = Aᴴ(b − Ax)."""
        box = self.J.box
        return self.sizes(g if box is None else g - box.pressing(g, x)) * self._inverse
