"""A low-rank matrix with the arithmetic that methods need, so it can stand in for a vector x."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linbreg.linalg.arrays import Array, double, is_single


@dataclass(frozen=True, eq=False)
class Factors:
    """X = u·diag(s)·vᴴ, with orthonormal u and v. It is always a batch of one problem."""

    u: Array
    s: Array
    v: Array

    __array_ufunc__ = None  # `array * factors` must come here, not broadcast

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: Any) -> "Factors":
        return cls(np.empty((shape[0], 0), dtype), np.empty(0), np.empty((shape[1], 0), dtype))

    @classmethod
    def of(cls, left: Array, right: Array) -> "Factors":
        """left·rightᴴ, less what is only rounding."""
        (left, upper_left), (right, upper_right) = np.linalg.qr(left), np.linalg.qr(right)
        u, s, vh = np.linalg.svd(upper_left @ upper_right.conj().T, full_matrices=False)
        product = cls(left @ u, s, right @ vh.conj().T)
        return product.first(np.count_nonzero(s > 1e-14 * s.max(initial=0.0)))

    @property
    def rank(self) -> int:
        return len(self.s)

    @property
    def left(self) -> Array:
        return self.u * self.s

    def straightened(self) -> "Factors":
        """The same matrix in double precision, where u was orthonormal only in single."""
        if not is_single(self.u.dtype):
            return self
        u = double(self.u)
        upper = np.linalg.cholesky(u.conj().T @ u).conj().T
        turn, s, vh = np.linalg.svd(upper * self.s)
        return Factors(u @ np.linalg.solve(upper, turn), s, self.v @ vh.conj().T)

    def first(self, count: Any) -> "Factors":
        return Factors(self.u[:, :count], self.s[:count], self.v[:, :count])

    def __add__(self, other: "Factors") -> "Factors":
        return Factors.of(np.hstack([self.left, other.left]), np.hstack([self.v, other.v]))

    def __sub__(self, other: "Factors") -> "Factors":
        return self + other * -1.0

    def __mul__(self, factor: Any) -> "Factors":
        factor = np.asarray(factor).item()
        return Factors(self.u if factor >= 0 else -self.u, abs(factor) * self.s, self.v)

    def dot(self, other: "Factors") -> Array:
        """Re⟨self, other⟩."""
        overlap = (self.left.conj().T @ other.left) * (self.v.T @ other.v.conj())
        return np.full((1, 1), overlap.sum().real)

    def distance(self, other: "Factors") -> Array:
        """‖self − other‖, split along self.v and across it so that nothing cancels."""
        overlap = self.v.conj().T @ other.v
        along = np.linalg.norm(self.left - other.left @ overlap.conj().T)
        across = np.linalg.norm((other.v - self.v @ overlap) * other.s)
        return np.full((1, 1), np.hypot(along, across))
