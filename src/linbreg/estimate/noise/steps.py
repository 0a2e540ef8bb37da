"""Minimise λ·J(x) + ‖Ax − b‖²/2 by products with A, where a working set cannot be used.

Each is called with b and λ, and goes on from its last x. `size` is a ceiling on ‖A‖².
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length
from linbreg.linalg.iterative import FISTA
from linbreg.operators.base import Operator
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Regularizer

_MOST_STEPS = 200  # for one penalty; the next one carries on the work
_DUAL_WEIGHT = 5.0  # on the ratio of the multipliers' size to that of x
_FISTA_MARGIN = 0.1  # on `tol`, since a short step understates the distance to the answer


class Proximal:
    """FISTA, for a J with a cheap prox."""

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


class PDHG:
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
