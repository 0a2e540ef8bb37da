"""The least change of y and q after which Aᴴy − Lᴴq only presses on bounds."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.engine.problem import Problem
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import dot, largest_size, ratio
from linbreg.operators.convert import explicit
from linbreg.operators.differences import Differences
from linbreg.operators.metric import Metric, row_metric
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Priced

_MOST_STEPS = 3000
_QUICK_FACTOR = 600  # unknowns
_GOAL = 1e-13
_MOST_UNEVEN = 10  # how far a few large weights or rows may raise the unit of t over the median


class Balance:
    def __init__(self, problem: Problem, J: Composite) -> None:
        self.A, self.L, self.box = problem.A, J.L, J.box
        self.noisy, self.complex_b = problem.sigma.any(), problem.b.dtype.kind == "c"
        self.prices = np.ones(1)
        if isinstance(J.inner, Priced):
            self.prices = J.inner.prices(J.L.shape[0])
        # The size of an entry of Lᴴq.
        self.unit = float(np.sqrt(J.L.norm_squared) * self.prices.mean()) or 1.0
        if not isinstance(J.L, Differences):
            sizes = self.prices * np.sqrt(J.L.row_squares)
            if sizes.any():
                self.unit = min(self.unit, _MOST_UNEVEN * float(np.median(sizes[sizes > 0])))

    def __call__(self, x: Array, y: Array, q: Array) -> tuple[Array, Array]:
        A, L = self.A, self.L
        if not self.prices.all():
            q = q * (self.prices > 0)
        for _ in range(3):  # Removing one part of t may turn another away from its bound.
            t = A.adjoint(y) - L.adjoint(q)
            t = t if self.box is None else t - self.box.pressing(t, x)
            if np.all(largest_size(t) <= _GOAL * self.unit):
                break
            if isinstance(L, Differences) and self.prices.all():
                y, t = self._without_mean(y, t)
                q = q + L.lift(t)
            elif self.prices.all() and L.frame:
                q = q + L.forward(t) / L.frame
            else:
                w = self._solve(t)
                y, q = y - self._rows * A.forward(w), q + self.prices**2 * L.forward(w)
            if self.box is None:
                break
        return y, q

    def _without_mean(self, y: Array, t: Array) -> tuple[Array, Array]:
        """Dᵀq has no mean, so y must take that, if A sees a constant at all."""
        for flat, seen, back in self._constants:
            amount = dot(flat, t) / dot(seen, seen)
            y, t = y - amount * seen, t - amount * back
        return y, t

    @cached_property
    def _constants(self) -> list[tuple[Array, Array, Array]]:
        A, ones = self.A, np.ones((1, self.A.shape[1]))
        flats = [ones + 0j, 1j * ones] if A.complex_domain(self.complex_b) else [ones]
        images = [(flat, A.forward(flat)) for flat in flats]
        faintest = 1e-20 * A.row_squares.max() * A.shape[1]
        return [(f, seen, A.adjoint(seen)) for f, seen in images if dot(seen, seen) > faintest]

    @cached_property
    def _rows(self) -> Array:
        """Weights under which a change of y counts about as much as one of q."""
        metric = Metric(self.A, np.ones(1)) if self.noisy else row_metric(self.A)
        return self.unit**2 / (metric.squares * metric.norm_squared())

    def _solve(self, t: Array) -> Array:
        """(LᴴW²L + AᴴRA)·w = t by conjugate gradients, for W the prices and R the row weights."""
        A, L, inverse = self.A, self.L, self._inverse
        w, direction = np.zeros_like(t), inverse(t)
        size, least, best = dot(t, direction), largest_size(t), w
        for _ in range(_MOST_STEPS if inverse is _unchanged else 30):
            image = L.adjoint(self.prices**2 * L.forward(direction))
            image += A.adjoint(self._rows * A.forward(direction))
            step = ratio(size, dot(direction, image))
            w, t = w + step * direction, t - step * image
            left = largest_size(t)
            best, least = np.where(left < least, w, best), np.fmin(left, least)
            # A t that grows again has a part that neither A nor L can reach.
            if np.all((least <= _GOAL * self.unit) | ~(left < 1e4 * least)):
                break
            solved = inverse(t)
            size, last = dot(t, solved), size
            direction = solved + ratio(size, last) * direction
        return best

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        """A factorisation of that matrix where A and L are small or sparse, to speed them up."""
        from scipy.sparse.linalg import splu

        A, L = self.A, self.L
        if A.shape[1] <= _QUICK_FACTOR:
            A, L = explicit(A) or A, explicit(L) or L
        elif not (scipy.sparse.issparse(A.matrix) and scipy.sparse.issparse(L.matrix)):
            return _unchanged
        if A.matrix is None or L.matrix is None:
            return _unchanged
        normal = _gram(A.matrix, self._rows) + _gram(L.matrix, self.prices**2)
        ridge = 1e-13 * np.maximum(normal.diagonal().real, 1e-20 * self.unit**2)
        factors = splu((normal + scipy.sparse.diags_array(ridge)).tocsc())
        if normal.dtype.kind == "c" or not self.complex_b:
            return lambda t: factors.solve(t.T).T
        return lambda t: factors.solve(t.real.T).T + 1j * factors.solve(t.imag.T).T


def _gram(matrix: Matrix, weights: Array) -> Matrix:
    weighted = scipy.sparse.diags_array(weights * np.ones(matrix.shape[0])) @ matrix
    return scipy.sparse.csr_array(matrix.T.conj() @ weighted)


def _unchanged(t: Array) -> Array:
    return t
