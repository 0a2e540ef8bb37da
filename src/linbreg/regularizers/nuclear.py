"""J(X) = ‖X‖_*, for a matrix held whole as a vector in row-major order."""

from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.operators.base import Operator
from linbreg.regularizers.base import Objective, Regularizer
from linbreg.regularizers.box import Box
from linbreg.regularizers.foreign import Foreign

_FIRST_MU = 0.15  # against the top singular value: less fits b sooner, and more keeps the rank low


@dataclass(frozen=True, eq=False)
class Nuclear(Objective):
    """The sum of the singular values of x as a matrix, which favours a matrix of low rank.

    It suits any linear measurements. If they are single entries, `linbreg.complete` is faster.

    Parameters
    ----------
    shape : (int, int)
        The matrix is ``x.reshape(shape)``.

    Examples
    --------
    >>> from linbreg.regularizers import Nuclear
    >>> round(Nuclear((2, 2))([3, 0, 0, -4]), 6)
    7.0
    """

    shape: tuple[int, int]

    def _for(self, size: int, box: Box | None, is_complex: bool) -> Regularizer:
        if np.shape(self.shape) != (2,) or min(self.shape) < 1 or np.prod(self.shape) != size:
            raise ValueError(f"shape must be two lengths whose product is {size}, not {self.shape}")
        return DenseNuclear(self.shape) if box is None else Foreign(self, box)


class DenseNuclear(Regularizer):
    cheap_prox = False

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape

    def _singular_values(self, x: Array) -> Array:
        if not np.isfinite(x).all():
            return np.full((len(x), 1), np.nan)
        return np.linalg.svd(x.reshape(-1, *self.shape), compute_uv=False)

    def value(self, x: Array) -> Array:
        return self._singular_values(x).sum(axis=1, keepdims=True)

    def dual_norm(self, v: Array) -> Array:
        return self._singular_values(v)[:, :1]

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        return y / np.fmax(1.0, self.dual_norm(A.adjoint(y)))

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        z = centre + mu * v
        if not np.isfinite(z).all():
            return z
        u, s, vh = np.linalg.svd(z.reshape(-1, *self.shape), full_matrices=False)
        return ((u * np.maximum(s - mu, 0.0)[:, None, :]) @ vh).reshape(z.shape)

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        top = self.dual_norm(v)
        return _FIRST_MU * top * max(1.0, v.shape[1] / equations), top
