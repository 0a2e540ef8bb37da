"""The rounds of one problem: look at all columns, then solve on the few that matter."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.core.dual import Point
from linbreg.linalg.arrays import (
    Array,
    Float32Floor,
    Matrix,
    double,
    is_single,
    single,
)
from linbreg.linalg.batch import length
from linbreg.operators.base import Operator
from linbreg.operators.dense import Float32Dense, Mapped
from linbreg.regularizers.base import Regularizer, Weighted
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import GroupNorm
from linbreg.regularizers.l1 import PlainL1, WeightedL1

_FALL = 0.25  # the least that λ may become in one round, as a share of the hardest pressure
_FEWEST_NEW = 48
_MOST_ROUNDS = 60
_LARGEST_GRAM = 2500
_EPOCHS_A_COLUMN = 0.4  # a Gram matrix and its factor cost this many epochs for each column
_NEAR_THE_END = 1e-3  # the error under which r and Aᴴr must be in double precision


def least_penalty(tol: float) -> float:
    """The λ that stands in for 0, as a share of the one at which x leaves its start."""
    return min(max(1e-2 * tol, 1e-9), 1e-6)


class Rounds:
    """One b. It keeps x and λ, so that `points` can go on to another σ."""

    def __init__(self, columns: Columns, b: Array, x: Array, tol: float) -> None:
        self.columns, self.b, self.x, self.tol = columns, b, x.copy(), tol
        self.r = b - columns.A.forward(x[None])[0] if x.any() else b
        self._look(columns.A32)
        self.lam = float(np.max(self.dual_violation, where=columns.weights > 0, initial=1e-300))
        self.top = self.lam * length(b) / (length(self.r) or 1.0)
        self.end = self.top * least_penalty(tol)
        self.finishing = False  # Once descent has been too slow, it stays so.

    def _look(self, A: Operator) -> None:
        self.g = A.adjoint(self.r[None])[0]
        self.dual_violation = self.columns.dual_violation(self.x, self.g)

    def points(self, sigma: float) -> Iterator[Point]:
        """A point for each round, for a σ above 0. They end when they are as good as they get."""
        columns = self.columns
        for _ in range(_MOST_ROUNDS):
            falling = length(self.r) > 1.2 * sigma
            chosen, floor, outside = self._choose(falling)
            can_finish = columns.has_finish and len(chosen) <= _LARGEST_GRAM
            goal = 0.2 if falling else max(0.2 * self.tol, min(0.02 * outside, 0.01))
            error = np.inf
            if not (can_finish and self.finishing):
                epochs = max(10, int(_EPOCHS_A_COLUMN * len(chosen))) if can_finish else 500
                error = self._descend(
                    chosen, floor, sigma, max(goal, Float32Floor.COORDINATE_DESCENT), epochs
                )
            if can_finish and error > goal:
                self._finish(chosen, floor if falling else self.end, sigma)
                error, self.finishing = 0.0, True
            elif error < _NEAR_THE_END:
                self.r = self.b - columns.A.forward(self.x[None])[0]
            close = error < _NEAR_THE_END and outside < 0.05
            self._look(columns.A if close else columns.A32)
            r, g = self.r[None], self.g[None]
            yield Point.of(self.x[None].copy(), r / self.lam, g / self.lam, -r)

            slack = (
                max(self.tol, 2 * Float32Floor.COORDINATE_DESCENT)
                if error
                else 1e-7
                if close
                else 1e-5
            )
            arrived = self.lam <= self.end or abs(length(self.r) - sigma) <= slack * sigma
            settled = error <= 0.5 * slack and self.dual_violation.max() <= self.lam * (1 + slack)
            if arrived and settled and (close or self.tol >= slack):
                return

    def at_penalty(self, b: Array, lam: float) -> Array:
        """The x for a given λ, to within `tol` of it in pressure. b may differ from the last."""
        columns, self.lam, goal = (
            self.columns,
            lam,
            max(self.tol, 2 * Float32Floor.COORDINATE_DESCENT),
        )
        if b is not self.b or not (self.finishing or lam > _NEAR_THE_END * self.top):
            self.b, self.r = b, b - columns.A.forward(self.x[None])[0]
            self._look(columns.A32)
        for _ in range(_MOST_ROUNDS // 4):
            chosen, error = self._choose(falling=False)[0], np.inf
            if not len(chosen):
                break
            can_finish = columns.has_finish and len(chosen) <= _LARGEST_GRAM
            if not (can_finish and self.finishing):
                epochs = max(10, int(_EPOCHS_A_COLUMN * len(chosen))) if can_finish else 200
                error = self._descend(chosen, lam, 0.0, goal, epochs)
            if can_finish and error > goal:
                self._finish(chosen, lam, 0.0)
                error, self.finishing = 0.0, True
            self._look(columns.A32)
            outside = np.delete(self.dual_violation, chosen).max(initial=0.0)
            if error <= goal and outside <= lam * (1 + goal):
                break
        return self.x

    def _choose(self, falling: bool) -> tuple[Array, float, float]:
        """The groups to work on, the least λ for the round, and how hard the others press."""
        columns, lam = self.columns, self.lam
        active = (columns.sizes(self.x) > 0) | (columns.weights == 0)
        dual_violation = np.where(active, 0.0, self.dual_violation)
        hardest = dual_violation.max()
        floor = max(self.end, _FALL * min(lam, max(hardest, 0.1 * lam)))
        # Those that press now, and those that are about to.
        near = np.flatnonzero(dual_violation > (floor if falling else 0.85 * lam))
        most = max(_FEWEST_NEW, len(self.b) // 10, int(np.count_nonzero(active)))
        if len(near) > most:
            near = near[np.argpartition(dual_violation[near], -most)[-most:]]
            # Far under the pressure of those left out, the chosen would only stand in for them.
            floor = max(floor, falling * min(lam, 0.5 * dual_violation[near[0]]))
        active[near] = True
        return np.flatnonzero(active), floor, max(hardest / lam - 1, 0.0)

    def _descend(
        self, chosen: Array, floor: float, sigma: float, goal: float, epochs: int
    ) -> float:
        from linbreg.solvers.sparse.coordinate_descent import descend

        columns = self.columns
        groups = columns.members, columns.firsts, columns.weights, columns.stiffness
        r = single(self.r) if is_single(columns.stored[0].dtype) else self.r.copy()
        levels = self.lam, float(floor), float(sigma)
        self.lam, error = descend(
            columns.stored, groups, columns.ends, chosen, self.x, r, levels, float(goal), epochs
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
        x[chosen] = state[0][0]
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


class Columns:
    """Shared by the problems of a batch. An unknown of an ℓ1 norm is a group of its own."""

    def __init__(self, A: Operator, J: Regularizer, is_complex: bool) -> None:
        assert isinstance(J, Weighted)
        n = A.shape[1]
        self.A, self.J, self.is_complex, self.A32 = A, J, is_complex, A.float32 or A
        self.members, self.firsts, self.weights = np.arange(n), np.arange(n + 1), J.penalties(n)
        if isinstance(J, GroupNorm):
            self.members, self.firsts = J.members, np.append(J.firsts, n)
            self.weights = self.weights[self.members[J.firsts]]
        self.grouped = len(self.weights) < n
        self.stiffness = np.zeros(len(self.weights))
        paid = self.weights[self.weights > 0]
        self.least_weight = paid.min() if len(paid) else 1.0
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
        float32 = self.A32
        dense = (
            float32.by_column() if isinstance(float32, Float32Dense) else double(matrix.T).copy()
        )
        return dense.ravel(), np.empty(0, np.uint32), np.arange(n + 1) * m

    @property
    def ends(self) -> tuple[Array, Array]:
        box = self.J.box
        return (np.empty(0), np.empty(0)) if box is None else (box.low, box.high)

    def penalties(self, index: Array | slice) -> tuple[Array, Array, Array]:
        """Weights and bounds of some unknowns, for the exact finish."""
        box = self.J.box or Box.open(self.A.shape[1])
        weights = self.J.penalties(self.A.shape[1])
        return weights[index], box.low[index], box.high[index]

    def sizes(self, a: Array) -> Array:
        """The length of each group."""
        if not self.grouped:
            return np.abs(a[..., self.members] if isinstance(self.J, GroupNorm) else a)
        return np.sqrt(np.add.reduceat(np.abs(a[..., self.members]) ** 2, self.firsts[:-1], -1))

    def dual_violation(self, x: Array, g: Array) -> Array:
        """For each group, the λ under which it would leave 0, given g = Aᴴ(b − Ax)."""
        box = self.J.box
        return self.sizes(g if box is None else g - box.pressing(g, x)) * self._inverse
