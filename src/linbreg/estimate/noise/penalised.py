"""Minimise λ·J(x) + ‖Ax − b‖²/2 on some of the rows, each time from the last answer.

A working set does so where A is stored. Elsewhere FISTA or PDHG does, by products with A.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import dot, length
from linbreg.linalg.iterative import FISTA
from linbreg.operators.base import Operator
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.l1 import PlainL1
from linbreg.solvers.sparse.working_set import ColumnGroups, WorkingSetSolver

_FEW_COLUMNS = 0.2  # the share of them under which picking columns beats a whole product
_RISE, _MOST_RISES = 4.0, 20  # on the way to a penalty so large that x no longer changes
_MOST_STEPS = 200  # for one penalty; the next one carries on the work
_DUAL_WEIGHT = 5.0  # on the ratio of the multipliers' size to that of x
_FISTA_MARGIN = 0.1  # on `tol`, since a short step understates the distance to the answer
LOOSE_TOL = 1e-2  # the accuracy that a fit needs to be scored

Fitter = Callable[[Array, float], Array]  # from b and λ to x


class _Kept(Operator):
    """A with zeros in place of the held-out rows. It shares A's entries."""

    def __init__(self, A: Operator, kept: Array) -> None:
        self.A, self.kept, self.shape, self.dtype, self.tally = A, kept, A.shape, A.dtype, A.tally
        self.float32 = A.float32 and _Kept(A.float32, kept)

    def forward(self, x: Array) -> Array:
        return self.A.forward(x) * self.kept

    def adjoint(self, y: Array) -> Array:
        return self.A.adjoint(y * self.kept)

    def columns(self, index: Array | slice) -> Matrix:
        block = self.A.columns(index)
        if scipy.sparse.issparse(block):
            return scipy.sparse.csc_array(block.multiply(self.kept[:, None]))
        return block * self.kept[:, None]


class _KeptColumns(ColumnGroups):
    def __init__(self, whole: ColumnGroups, kept: Array) -> None:
        super().__init__(_Kept(whole.A, kept), whole.J, whole.is_complex)
        data, index, starts = whole.stored
        is_sparse = scipy.sparse.issparse(whole.A.matrix)
        data = data * kept[index] if is_sparse else (data.reshape(-1, len(kept)) * kept).ravel()
        self.stored = data, index, starts


class Fold:
    """A problem with some measurements held out, which are 0 in every b that it takes."""

    def __init__(self, problem: Problem, held: Array, whole: ColumnGroups | None) -> None:
        self.problem, self.held, self.kept = problem, held, ~held
        self.A = _Kept(problem.A, self.kept) if held.any() else problem.A
        self.columns = _KeptColumns(whole, self.kept) if whole and held.any() else whole

    def fitter(self, b: Array, x: Array, tol: float) -> Fitter:
        if self.columns is not None:
            return WorkingSetSolver(self.columns, b, x, tol).at_penalty
        J, size = self.problem.J, self.problem.A.norm_squared
        if isinstance(J, Composite):
            return _ByPDHG(J, self.A, size, x, tol)
        return _ByFISTA(J, self.A, size, x, tol)

    def image(self, x: Array) -> Array:
        """Ax on every row, held out or not."""
        A, used = self.problem.A, (x != 0).nonzero()[0]
        if self.columns is not None and _FEW_COLUMNS * len(x) > len(used):
            return A.columns(used) @ x[used]
        return A.forward(x[None])[0]

    def top(self, b: Array, x: Array) -> tuple[float, Array]:
        """The penalty under which x starts to explain b, and that x. No rows are held out."""
        A, J = self.problem.A, self.problem.J
        if self.columns is not None:
            return WorkingSetSolver(self.columns, b, x, 0.0).lam, x
        r = b - self.image(x)
        g = A.adjoint(r[None])
        if isinstance(J, PlainL1):
            return float(np.abs(g).max()) or 1.0, x
        # Any other J: begin where a gradient step costs what it gains, and go up.
        step = g / A.norm_squared
        cost = abs((J.value(J.inside(x + step)) - J.value(x[None])).item())
        lam = dot(g, step).item() / (cost if 0 < cost < np.inf else length(step) or 1.0) or 1.0
        fit, left = self.fitter(b, x, LOOSE_TOL), 0.0
        for _ in range(_MOST_RISES):
            x = fit(b, lam)
            last, left = left, length(b - self.image(x))
            if left <= (1 + LOOSE_TOL) * last:
                break
            lam *= _RISE
        return lam, x


class _ByFISTA:
    """FISTA, for a J with a cheap prox. `size` is a ceiling on ‖A‖²."""

    def __init__(self, J: Regularizer, A: Operator, size: float, x: Array, tol: float) -> None:
        self.J, self.A, self.x, self.tol = J, A, x[None], tol
        self.step = np.full((1, 1), 1 / size)

    def __call__(self, b: Array, lam: float) -> Array:
        A, fista = self.A, FISTA(self.x)
        for _ in range(_MOST_STEPS):
            descent = self.step * A.adjoint(b - A.forward(fista.ahead))
            new = self.J.prox(fista.ahead + descent, np.zeros_like(self.x), lam * self.step)
            fista.advance(new, move := new - fista.ahead)
            if length(move) <= _FISTA_MARGIN * self.tol * length(descent):
                break
        self.x = fista.x
        return self.x[0]


class _ByPDHG:
    """Chambolle and Pock's steps for a J(Lx), which has no cheap prox."""

    def __init__(self, J: Composite, A: Operator, size: float, x: Array, tol: float) -> None:
        self.J, self.A, self.size, self.x, self.tol = J, A, size, x[None], tol
        self.y, self.q = 0 * A.forward(self.x), 0 * J.L.forward(self.x)

    def __call__(self, b: Array, lam: float) -> Array:
        J, A, L, x, ahead = self.J, self.A, self.J.L, self.x, self.x
        guess = A.adjoint(b[None]) / self.size
        dual = J.value(guess).item() / (length(L.forward(guess)) or 1.0) * np.sqrt(L.norm_squared)
        weight = _DUAL_WEIGHT * (dual or 1.0) / (max(length(x), length(guess)) or 1.0)
        step, reach = weight / self.size, np.full((1, 1), L.norm_squared / weight)
        for _ in range(_MOST_STEPS):
            r = b - A.forward(ahead)
            self.y = (self.y + step * r) / (1 + step * lam)
            z = reach * self.q + L.forward(ahead)
            self.q = (z - J.inner.prox(z, np.zeros_like(z), reach)) / reach
            pull = A.adjoint(self.y) / (2 * weight)
            new = J.inside(x + pull - L.adjoint(self.q) / (2 * weight))
            move = new - x
            x, ahead = new, new + move
            balanced = length(move) <= self.tol * length(pull)
            if balanced and length(r - lam * self.y) <= self.tol * length(r):
                break
        self.x = x
        return x[0]
