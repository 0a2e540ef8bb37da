"""How z is linked to the signal, and which norm of it is minimised."""

from math import prod
from typing import Protocol

import numpy as np

from linbreg.linalg.batch import Array, as_real, dot
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis, Fourier
from linbreg.operators.differences import Differences


class Prior(Protocol):
    """All vectors are flat and real. z, viewed in `shape`, has a group at each middle index."""

    shape: tuple[int, int, int]
    links: int  # the number of equations

    def link(self, s: Array, z: Array) -> Array:
        """P·s − Q·z."""

    def link_adjoint(self, q: Array) -> tuple[Array, Array]: ...

    def exact(self, s: Array, z: Array, miss: Array) -> Array:
        """The z of this signal, from one that misses the link by so much."""

    def balance(self, M: Operator, y: Array, q: Array, excess: Array) -> tuple[Array, Array, Array]:
        """Change y and q so that Mᵀy + Pᵀq falls by `excess`. Also returns what could not go."""


class TotalVariation:
    """z is the gradient of s, and its group is all its parts at one point."""

    _SCALE = 0.7  # makes these rows a little longer than those of the measurements

    def __init__(self, grid: tuple[int, ...], channels: int) -> None:
        self.D, self.grid = Differences(grid), (*grid, channels)
        self.shape = (len(grid), prod(grid), channels)
        self.links = prod(self.shape)

    def link(self, s: Array, z: Array) -> Array:
        return self._SCALE * (self.D.forward(s.reshape(self.grid)).ravel() - z)

    def link_adjoint(self, q: Array) -> tuple[Array, Array]:
        q = self._SCALE * q
        return self.D.adjoint(q.reshape(-1, *self.grid)).ravel(), -q

    def exact(self, s: Array, z: Array, miss: Array) -> Array:
        return self.D.forward(s.reshape(self.grid)).ravel()

    def balance(self, M: Operator, y: Array, q: Array, excess: Array) -> tuple[Array, Array, Array]:
        # Dᵀq has no mean, so y must take that, if the measurements see a constant at all.
        channels = self.grid[-1]
        if not hasattr(self, "_constants"):
            ones = np.tile(np.eye(channels), self.shape[1])
            seen = M.forward(ones)
            self._constants = ones, seen, M.adjoint(seen), dot(seen, seen)
        ones, seen, back, weight = self._constants
        if weight.min() > 1e-6:
            amounts = dot(ones, excess) / weight
            y, excess = y - np.sum(amounts * seen, axis=0), excess - np.sum(amounts * back, axis=0)
        lift = self.D.lift(excess.reshape(self.grid)).ravel()
        return y, q - lift / self._SCALE, dot(ones, excess)[:, 0] / self.shape[1]


class Coefficients:
    """z holds the coefficients of a real s in a basis."""

    def __init__(self, basis: Basis, grid: tuple[int, ...]) -> None:
        self.basis, self.grid, self.links = basis, grid, prod(grid)
        self.dtype = complex if isinstance(basis, Fourier) else float
        self.shape = (1, basis.size, 2 if self.dtype is complex else 1)

    def _analyse(self, s: Array) -> Array:
        return as_real(self.basis.analyse(s.reshape(self.grid)))

    def link(self, s: Array, z: Array) -> Array:
        return s - self.basis.synthesise(z.view(self.dtype)).real.ravel()

    def link_adjoint(self, q: Array) -> tuple[Array, Array]:
        return q, -self._analyse(q)

    def exact(self, s: Array, z: Array, miss: Array) -> Array:
        return z + self._analyse(miss)

    def balance(self, M: Operator, y: Array, q: Array, excess: Array) -> tuple[Array, Array, Array]:
        return y, q - excess, np.zeros(1)


def group_norms(prior: Prior, z: Array) -> Array:
    z = z.reshape(prior.shape)
    return np.sqrt(np.einsum("ijk,ijk->j", z, z))
