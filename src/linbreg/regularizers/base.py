"""What the solver asks of a convex function J, and what a user sees of one."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import numeric
from linbreg.linalg.arrays import Array, Matrix, Unknown, double
from linbreg.linalg.batch import dot, largest_size, ratio
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.operators.metric import Metric, row_metric
from linbreg.regularizers.box import Box

# Projecting y may turn other entries of Aᴴy from their bounds. More effort proves more cases.
_REPAIR_ROUNDS, _REPAIR_PRODUCTS = 5, 500


class Regularizer:
    """J on batches. The defaults suit a norm, which need only give the first three methods."""

    box: Box | None = None
    cheap_prox = True  # whether the prox costs little beside a product
    mostly_free = False  # whether many unknowns cost nothing, so that each moves by all of μ·v

    def value(self, x: Unknown) -> Array:
        raise NotImplementedError

    def prox(self, centre: Unknown, v: Array, mu: Array) -> Unknown:
        """The prox of μJ at centre + μv."""
        raise NotImplementedError

    def dual_norm(self, v: Array) -> Array:
        raise NotImplementedError

    def bound(self, x: Unknown, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        """A bound on the optimum from any y, given v = Aᴴy and gain = Re⟨b, y⟩ − σ‖y‖.

        Also returns how far, relatively, y is from making that bound valid. Unless it is wanted
        as a `proof`, a J whose dual norm is costly may estimate it from x.
        """
        return gain / np.maximum(1.0, self.dual_norm(v)), 0.0

    def repair(self, A: Operator, x: Unknown, y: Array) -> Array:
        """The y to hand to the user: one near this for which the bound is valid."""
        return y

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        """From a least-squares solution v: the size of x's nonzeros, and v's dual norm."""
        size = np.abs(v).sum(axis=1, keepdims=True) / min(equations, v.shape[1])
        return size, self.dual_norm(v)

    def inside(self, x: Unknown) -> Unknown:
        return x if self.box is None else self.box.clip(x)


class HasProxJacobian(Regularizer):
    """A J that allows Newton steps."""

    def prox_jacobian(self, z: Array, mu: float, blur: float) -> Matrix:
        """A sparse K such that K·Kᵀ is the `blurred` derivative of the prox of μJ at a vector z.

        K acts on pairs of reals where z is complex.
        """
        raise NotImplementedError


class Weighted(Regularizer):
    """A J with a weight for each unknown, so that each can be given a unit of its own."""

    def penalties(self, size: int) -> Array:
        """About what a unit of each unknown costs. One that is free has the penalty 0."""
        raise NotImplementedError

    def rescaled(self, scale: Array, is_complex: bool) -> Regularizer:
        """z ↦ J(scale∘z)."""
        raise NotImplementedError


class Ascending(Regularizer):
    """A J with a fused step for its multipliers, for use inside J(Lx)."""

    def ascend(self, q: Array, z: Array, step: Array, relax: float) -> Array:
        """q + relax·(q⁺ − q), where q⁺ is the prox of J* at q + step·z. It may reuse q."""
        raise NotImplementedError


class Guess(NamedTuple):
    """One problem of a batch and its current point, for a finish to improve. Arrays are 1 × n."""

    A: Operator
    A32: Operator  # A, or its float32 twin
    metric: Metric
    b: Array
    x: Unknown
    y: Array
    v: Array  # Aᴴy
    tol: float


class Finish(Protocol):
    """A jump to an exact (x, y) from the support or the rank of an approximate one."""

    mu_factor: float  # on μ, once the centre is exact and only y is sought

    def worth_trying(self, x: Unknown, residual: Array, equations: int) -> Array: ...

    def __call__(self, guess: Guess) -> tuple[Unknown, Array] | None: ...


class Objective:
    """A J as users pass it to `solve`. It holds its arguments until it meets a problem."""

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        """The solver's form of this J, for so many unknowns."""
        raise NotImplementedError

    def _at(self, x: ArrayLike) -> tuple[Regularizer, Array]:
        row = double(numeric(x, "x")).reshape(1, -1)
        return self._for(row.size, None, row.dtype.kind == "c"), row

    def __call__(self, x: ArrayLike) -> float:
        """J(x)."""
        J, row = self._at(x)
        return float(J.value(row).item())

    def prox(self, v: ArrayLike, step: float) -> Array:
        """Move v to a nearby point with a smaller objective. This is called the proximal step.

        Parameters
        ----------
        v : array
            The point to start from.
        step : float
            How much the objective counts against the distance. Zero leaves v where it is.

        Returns
        -------
        array
            The x that minimises step·J(x) + ‖x − v‖²/2, in the shape of v.

        Raises
        ------
        ValueError
            If the size of v does not match the objective.

        Examples
        --------
        >>> from linbreg.regularizers import L1
        >>> L1().prox([3, 0.5, -2], 1.0)
        array([ 2.,  0., -1.])
        """
        J, row = self._at(v)
        return J.prox(row, np.zeros_like(row), np.full((1, 1), float(step))).reshape(np.shape(v))


def blurred(distance: Array | float, blur: float) -> Array:
    """The slope of a hinge, blurred: 1 where it is active, and falling with the distance to it."""
    return blur / (blur + np.maximum(distance, 0.0))


class WeightedNorm(HasProxJacobian, Weighted):
    """What weighted ℓ1 and group norms share: a valid bound with weights and a box.

    Aᴴy is split into what the box takes up and the rest, which the norm must cover.

    Scaling y down makes the rest fit where there is a weight. Where there is none the rest must
    be zero, which only a projection of y can bring about.
    """

    weights: Array

    def slope(self, x: Array) -> Array:
        """The smallest subgradient of the norm at x."""
        raise NotImplementedError

    def penalties(self, size: int) -> Array:
        return self.weights

    def split(self, x: Array, v: Array) -> tuple[Array, Array, Array]:
        """The support value of the box's part, the factor on y, and what has no weight."""
        free = self.weights == 0
        support: Array = np.zeros((len(x), 1))
        if self.box is not None:
            taken = self.box.pressing(v - self.slope(x), x)
            v, support = v - taken, self.box.support(taken)
        return support, 1 / np.maximum(1.0, self.dual_norm(v)), v * free

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        if self.box is None and self.weights.all():
            return np.maximum(gain, 0.0) / np.maximum(1.0, self.dual_norm(v)), 0.0
        support, factor, loose = self.split(x, v)
        # J is never negative, so 0 is a bound, and the best one where J(x) = 0.
        objective = self.value(x)
        # What `repair` will take out of y adds nothing, however large an offset x holds.
        gain = gain - support - dot(loose, x)
        bound = np.where(objective > 0, np.maximum(factor * gain, 0.0), 0.0)
        if self.weights.all():
            return bound, 0.0
        return bound, (objective > 0) * self._uncovered(x, v, loose)

    def _uncovered(self, x: Array, v: Array, loose: Array) -> Array:
        """The largest part of Aᴴy that nothing covers, as a share of what the weights do."""
        covered = np.maximum(largest_size(v * (self.weights > 0)), largest_size(self.slope(x)))
        return ratio(largest_size(loose), covered)

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        y = y * (self.value(x) > 0)
        pinned, weights = np.zeros(x.shape, bool), row_metric(A).weights
        for _ in range(_REPAIR_ROUNDS):
            v = A.adjoint(y)
            _, factor, loose = self.split(x, v)
            rows = np.flatnonzero(self._uncovered(x, v, loose) > 1e-14)
            if not len(rows):
                return y * factor
            pinned |= loose != 0
            for row in rows:
                index = np.flatnonzero(pinned[row])
                part = least_squares(A, y[row] / weights**2, weights, _REPAIR_PRODUCTS, index)[0]
                y[row] -= A.forward(part)[0] * weights**2
        return y * self.split(x, A.adjoint(y))[1]

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size = super().first_scales(v, equations)[0]
        typical = np.median(self.weights[self.weights > 0]) if self.weights.any() else 1.0
        return size / typical, np.abs(v).max(axis=1, keepdims=True) / typical
