"""Minimise λ·J(x) + ‖Ax − b‖²/2 on some of the rows, each time from the last answer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from linbreg.engine.problem import Problem
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, length
from linbreg.operators.convert import as_operator
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.l1 import PlainL1
from linbreg.working_set.columns import Columns, suits
from linbreg.working_set.rounds import Rounds

_MOST_STEPS = 300  # for one penalty
_INNER_STEPS = 10  # for the prox of a J(Lx)
_RISE, _MOST_RISES = 4.0, 20  # in the search for a penalty so large that x no longer changes

Fit = Callable[[Array, float], Array]  # from b on its rows, and λ, to x


class Rows:
    """A problem with some measurements held out. The columns of a batch share it."""

    def __init__(self, problem: Problem, held: Array) -> None:
        self.problem, self.held, self.kept = problem, held, ~held
        A, self.columns = problem.A, None
        if suits(A, problem.J):
            assert A.matrix is not None
            part = as_operator(A.matrix[self.kept]) if held.any() else A
            self.columns = Columns(part, problem.J, problem.complex_x)
            self.unseen = A.matrix[held]

    def fitter(self, b: Array, x: Array, tol: float) -> Fit:
        if self.columns is None:
            return _Proximal(self.problem, self.kept, x, tol)
        return Rounds(self.columns, b, x, tol).at_penalty

    def predict(self, x: Array) -> Array:
        """The held-out measurements."""
        if self.columns is None:
            return self.problem.A.forward(x[None])[0, self.held]
        return self.unseen @ x

    def explain(self, x: Array) -> Array:
        """The others."""
        if self.columns is None:
            return self.problem.A.forward(x[None])[0, self.kept]
        A, used = self.columns.A, np.flatnonzero(x)
        return A.columns(used) @ x[used] if 8 * len(used) < len(x) else A.forward(x[None])[0]

    def top(self, b: Array, x: Array) -> tuple[float, Array]:
        """The penalty under which x starts to explain b, and that x. No rows are held out."""
        A, J = self.problem.A, self.problem.J
        if self.columns is not None:
            return Rounds(self.columns, b, x, 0.0).lam, x
        r = b - self.explain(x)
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
            last, left = left, length(b - self.explain(x))
            if left <= 1.01 * last:
                break
            lam *= _RISE
        return lam, x


class _Proximal:
    """Accelerated proximal gradient steps with restarts, for any A and any J."""

    def __init__(self, problem: Problem, kept: Array, x: Array, tol: float) -> None:
        self.A, self.J, self.kept, self.x, self.tol = problem.A, problem.J, kept, x[None], tol
        self.step = np.full((1, 1), 1 / self.A.norm_squared)

    def __call__(self, b: Array, lam: float) -> Array:
        A, x, ahead, age = self.A, self.x, self.x, 0
        r = np.zeros((1, len(self.kept)), b.dtype)
        for _ in range(_MOST_STEPS):
            r[0, self.kept] = b - A.forward(ahead)[0, self.kept]
            pull = self.step * A.adjoint(r)
            new = self._prox(ahead + pull, lam * self.step)
            move = new - ahead
            age = 0 if dot(move, new - x).item() < 0 else age + 1
            x, ahead = new, new + age / (age + 3) * (new - x)
            if length(move) <= 0.1 * self.tol * length(pull):
                break
        self.x = x
        return x[0]

    def _prox(self, v: Array, mu: Array) -> Array:
        J = self.J
        if not isinstance(J, Composite):
            return J.respond(v, np.zeros_like(v), mu)
        # Ascent on the multipliers q of Lx, which carry over from the last call.
        L, reach = J.L, mu * J.L.norm_squared
        for _ in range(_INNER_STEPS):
            z = reach * self.q + L.forward(J.inside(v - mu * L.adjoint(self.q)))
            self.q = (z - J.inner.respond(z, np.zeros_like(z), reach)) / reach
        return J.inside(v - mu * L.adjoint(self.q))

    @cached_property
    def q(self) -> Array:
        assert isinstance(self.J, Composite)
        return 0 * self.J.L.forward(self.x)
