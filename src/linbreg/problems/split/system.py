"""The operator and the objective on (s, z, e)."""

import numpy as np

from linbreg.linalg.batch import Array, as_real, length
from linbreg.operators.base import Operator
from linbreg.operators.measurement import Measurement
from linbreg.problems.split.priors import Prior, group_norms
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.box import Box


class RealMeasurement(Operator):
    """M on pairs of reals."""

    dtype = np.dtype(float)

    def __init__(self, M: Measurement) -> None:
        self.M, self.tally = M, M.tally
        self.row_squares = np.ones(1)
        self.kinds = (float if M.real else complex), M.dtype
        self.shape = (M.shape[0] * M.dtype.itemsize // 8, M.shape[1] * (1 if M.real else 2))

    def forward(self, x: Array, rough: bool = False) -> Array:
        return np.vstack([as_real(self.M.forward(row[None].view(self.kinds[0]))) for row in x])

    def adjoint(self, y: Array, rough: bool = False) -> Array:
        return np.vstack([as_real(self.M.adjoint(row[None].view(self.kinds[1]))) for row in y])


class SplitOperator(Operator):
    dtype = np.dtype(float)

    def __init__(self, M: RealMeasurement, prior: Prior, noisy: bool) -> None:
        self.M, self.prior, self.tally = M, prior, M.tally
        m, n = M.shape
        self.cuts = n, n + int(np.prod(prior.shape))
        self.shape = (m + prior.links, self.cuts[1] + noisy * m)
        self.row_squares, self.tight = np.ones(1), 0.0

    def parts(self, x: Array) -> list[Array]:
        """s, z and e."""
        return np.split(x[0], self.cuts)

    def sides(self, y: Array) -> list[Array]:
        """The measurements' part of y or of a misfit, and the link's."""
        return np.split(y[0], [self.M.shape[0]])

    def forward(self, x: Array, rough: bool = False) -> Array:
        s, z, e = self.parts(x)
        measured = self.M.forward(s[None])[0]
        return np.concatenate([measured + e if len(e) else measured, self.prior.link(s, z)])[None]

    def adjoint(self, y: Array, rough: bool = False) -> Array:
        data, q = self.sides(y)
        on_s, on_z = self.prior.link_adjoint(q)
        on_e = data[: self.shape[1] - self.cuts[1]]
        return np.concatenate([self.M.adjoint(data[None])[0] + on_s, on_z, on_e])[None]


class SplitObjective(Regularizer):
    """The norm of z, with s kept in its box and e in its ball."""

    def __init__(self, A: SplitOperator, limits: Box | None, sigma: float, unit: float) -> None:
        self.A, self.limits, self.sigma, self.unit = A, limits, sigma, unit

    def value(self, x: Array) -> Array:
        return np.full((1, 1), group_norms(self.A.prior, self.A.parts(x)[1]).sum())

    def inside(self, x: Array) -> Array:
        return self._confine(x.copy())

    def _confine(self, x: Array) -> Array:
        s, _, e = self.A.parts(x)
        if self.limits is not None:
            s[:] = self.limits.clip(s)
        if len(e):
            e *= self.sigma / max(length(e), self.sigma)
        return x

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        x, step = centre + mu * v, mu.item()
        z = self.A.parts(x)[1].reshape(self.A.prior.shape)
        z *= (1 - step / np.maximum(group_norms(self.A.prior, z), step))[:, None]
        return self._confine(x)

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        return np.full((1, 1), 0.25 * self.unit), np.abs(v).max(axis=1, keepdims=True)

    def freedom(self, x: Array) -> Array:
        return np.full((1, 1), x.size)  # s is never sparse
