"""J(Lx): a prior on a linear image of x, such as its gradient or its frame coefficients."""

from dataclasses import dataclass
from math import prod
from numbers import Integral

import numpy as np

from linbreg.checks import OperatorLike, Prior
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import norm
from linbreg.linalg.iterative import FISTA
from linbreg.operators.base import Operator
from linbreg.operators.convert import as_operator
from linbreg.operators.differences import Differences
from linbreg.operators.wrappers import RealDomain
from linbreg.regularizers.base import Ascending, Objective, Regularizer
from linbreg.regularizers.box import Box
from linbreg.regularizers.foreign import solver_form
from linbreg.regularizers.group import LayeredNorm
from linbreg.regularizers.l1 import L1
from linbreg.regularizers.linear import Linear

_PROX_STEPS, _PROX_TOL = 20_000, 1e-12  # No solver calls this prox, so accuracy comes first.


@dataclass(frozen=True, eq=False)
class Analysis(Objective):
    """The objective J(Lx), which asks for Lx to be sparse or simple where x itself is not.

    For example, if L takes second differences, it favours straight lines with few kinks.

    Parameters
    ----------
    L : (p, n) array, sparse matrix or LinearOperator
        The linear map that is applied to x. It may have any rank.
    J : objective, optional
        The objective of the p values Lx. It is ``L1()`` by default, and may be ``L1(weights)``,
        a `Group`, a `Nuclear` or your own.

    Examples
    --------
    >>> from linbreg.regularizers import Analysis
    >>> differences = [[-1, 1, 0], [0, -1, 1]]
    >>> Analysis(differences)([1, 3, 2])
    3.0
    """

    L: OperatorLike
    J: Prior = None

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        L, J = as_operator(self.L, "L"), L1() if self.J is None else self.J
        if L.shape[1] != size:
            raise ValueError(f"L must have a column for each of the {size} unknowns, not {L.shape}")
        if isinstance(J, Analysis | TotalVariation | Linear):
            raise TypeError(f"J inside Analysis cannot be {type(J).__name__}: fold L into it")
        complex_z = is_complex or L.dtype.kind == "c"
        if is_complex and not L.complex_domain(L.dtype.kind == "c" or not L.complex_domain(False)):
            raise ValueError("L takes only real vectors, but A or b is complex")
        L = RealDomain(L) if complex_z and not is_complex else L
        inner = solver_form(J, L.shape[0], None, complex_z)
        if isinstance(J, L1):
            inner = LayeredNorm(1, inner.penalties(L.shape[0]))  # type: ignore[attr-defined]
        return Composite(L, inner, box)


@dataclass(frozen=True, eq=False)
class TotalVariation(Objective):
    """The summed length of the gradient of x, which favours flat regions with sharp edges.

    At each point, the gradient holds the difference to the next point along each axis. No
    difference is taken across the edge of the array.

    Parameters
    ----------
    shape : int or tuple of int
        The signal, image or volume is ``x.reshape(shape)``.

    Examples
    --------
    >>> from linbreg.regularizers import TotalVariation
    >>> TotalVariation(4)([0, 0, 3, 3])
    3.0
    >>> TotalVariation((2, 2))([0, 3, 4, 4])
    6.0
    """

    shape: int | tuple[int, ...]

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        grid = tuple(np.atleast_1d(self.shape).tolist())
        if not all(isinstance(n, Integral) and int(n) > 0 for n in grid) or prod(grid) != size:
            raise ValueError(f"shape must be lengths whose product is {size}, not {self.shape}")
        return Composite(Differences(grid), LayeredNorm(len(grid), np.ones(size)), box)


class Composite(Regularizer):
    """`inner`(Lx) over a box. Its prox has no closed form, so it needs `solvers/analysis/`."""

    def __init__(self, L: Operator, inner: Regularizer, box: Box | None) -> None:
        self.L, self.inner, self.box = L, inner, box

    def value(self, x: Array) -> Array:
        return self.inner.value(self.L.forward(x))

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        """For a user who calls `prox`: FISTA on the dual, with x = z − μLᴴq."""
        L, z = self.L, centre + mu * v
        if not mu.any():
            return self.inside(z)
        step = 1 / (mu * L.norm_squared)
        q = FISTA(0 * L.forward(z))
        for _ in range(_PROX_STEPS):
            x = self.inside(z - mu * L.adjoint(q.ahead))
            new = ascend(self.inner, q.ahead.copy(), L.forward(x), step, 1.0)
            q.advance(new, move := new - q.ahead)
            if np.all(mu * norm(move) <= _PROX_TOL * norm(z)):
                break
        return self.inside(z - mu * L.adjoint(q.x))


def ascend(J: Regularizer, q: Array, z: Array, step: Array, relax: float) -> Array:
    """q + relax·(q⁺ − q), where q⁺ is the prox of J's conjugate at q + step·z. It may reuse q."""
    if isinstance(J, Ascending):
        return J.ascend(q, z, step, relax)
    return q + relax * step * (z - J.prox(z, q, 1 / step))  # Moreau's identity
