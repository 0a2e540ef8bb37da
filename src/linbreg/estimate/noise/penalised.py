"""Minimise λ·J(x) + ‖Ax − b‖²/2 on some of the rows, each time from the last answer."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from linbreg.core.problem import Problem
from linbreg.estimate.noise.steps import PDHG, Proximal
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import dot, length
from linbreg.operators.base import Operator
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.l1 import PlainL1
from linbreg.solvers.sparse.working_set import Columns, Rounds

_FEW_COLUMNS = 0.2  # the share of them under which picking columns beats a whole product
_RISE, _MOST_RISES = 4.0, 20  # in the search for a penalty so large that x no longer changes

Fit = Callable[[Array, float], Array]  # from b and λ to x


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


class _KeptColumns(Columns):
    def __init__(self, whole: Columns, kept: Array) -> None:
        super().__init__(_Kept(whole.A, kept), whole.J, whole.is_complex)
        data, index, starts = whole.stored
        is_sparse = scipy.sparse.issparse(whole.A.matrix)
        data = data * kept[index] if is_sparse else (data.reshape(-1, len(kept)) * kept).ravel()
        self.stored = data, index, starts


class Rows:
    """A problem with some measurements held out, which are 0 in every b that it takes."""

    def __init__(self, problem: Problem, held: Array, whole: Columns | None) -> None:
        self.problem, self.held, self.kept = problem, held, ~held
        self.A = _Kept(problem.A, self.kept) if held.any() else problem.A
        self.columns = _KeptColumns(whole, self.kept) if whole and held.any() else whole

    def fitter(self, b: Array, x: Array, tol: float) -> Fit:
        if self.columns is not None:
            return Rounds(self.columns, b, x, tol).at_penalty
        J, size = self.problem.J, self.problem.A.norm_squared
        if isinstance(J, Composite):
            return PDHG(J, self.A, size, x, tol)
        return Proximal(J, self.A, size, x, tol)

    def image(self, x: Array) -> Array:
        """Ax on every row, held out or not."""
        A, used = self.problem.A, np.flatnonzero(x)
        if self.columns is not None and _FEW_COLUMNS * len(x) > len(used):
            return A.columns(used) @ x[used]
        return A.forward(x[None])[0]

    def top(self, b: Array, x: Array) -> tuple[float, Array]:
        """The penalty under which x starts to explain b, and that x. No rows are held out."""
        A, J = self.problem.A, self.problem.J
        if self.columns is not None:
            return Rounds(self.columns, b, x, 0.0).lam, x
        r = b - self.image(x)
        g = A.adjoint(r[None])
        if isinstance(J, PlainL1):
            return float(np.abs(g).max()) or 1.0, x
        # Any other J: begin where a gradient step costs what it gains, and go up.
        step = g / A.norm_squared
        cost = abs((J.value(J.inside(x + step)) - J.value(x[None])).item())
        lam = dot(g, step).item() / (cost if 0 < cost < np.inf else length(step) or 1.0) or 1.0
        fit, left = self.fitter(b, x, 1e-2), 0.0
        for _ in range(_MOST_RISES):
            x = fit(b, lam)
            last, left = left, length(b - self.image(x))
            if left <= 1.01 * last:
                break
            lam *= _RISE
        return lam, x
