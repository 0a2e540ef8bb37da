"""J(X) = ‖X‖_*, for matrix completion: X is held as factors, and Aᴴy is sparse."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length
from linbreg.linalg.subspace import (
    power_iteration,
)
from linbreg.regularizers.base import Regularizer
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.partial_svd import PartialSVD
from linbreg.solvers.completion.pattern import Pattern
from linbreg.solvers.completion.spectral_norm import spectral_norm

_POWER_STEPS = 8  # enough for a scale


class FactoredNuclear(Regularizer):
    """Keeps the last subspace between calls, so one object serves one run or one path of runs."""

    cheap_prox = False

    def __init__(self, pattern: Pattern, exact: bool, may_be_dense: bool) -> None:
        self.pattern = pattern
        self.svd = PartialSVD(pattern, exact, may_be_dense)
        self._centre: Factors | None = None
        self._expected: tuple[Factors | None, float] = (None, 0.0)
        self._measured: tuple[Array | None, float] = (None, 0.0)

    def value(self, x: Factors) -> Array:
        return np.full((1, 1), x.s.sum())

    def prox(self, centre: Factors, v: Array, mu: Array) -> Factors:
        # A centre that no earlier answer led to: a warm start or a polished point.
        if centre is not self._centre and centre.rank and centre.v.base is not self.svd.block:
            self.svd.start_from(centre)
        self._centre = centre
        x = self.svd.shrink(centre, v[0], mu.item())
        self.expect(x, self.svd.top_of_y)
        return x

    def expect(self, x: Factors, top: float) -> None:
        """Note an estimate of ‖Y‖₂ for the Y that goes with x. It never enters a proof."""
        self._expected = x, top

    def bound(self, x: Factors, v: Array, gain: Array, proof: bool) -> tuple[Array, float]:
        if x is self._expected[0] and not proof:
            return gain / max(1.0, self._expected[1]), 0.0
        if self._measured[0] is not v:
            self._measured = v, spectral_norm(self.pattern, v[0], x.v)
        return gain / max(1.0, self._measured[1]), 0.0

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        z = np.random.default_rng(0).standard_normal((self.pattern.shape[1], 1))
        matrix, adjoint = self.pattern.plain(v[0]), self.pattern.plain(v[0].conj()).T
        left, z = power_iteration(lambda r: matrix @ r, lambda u: adjoint @ u, z, _POWER_STEPS)
        top = np.full((1, 1), np.linalg.norm(z))
        # The share of the top component that the entries see: large where they are bunched.
        seen = length(self.pattern.sample(left, z / top)) ** 2
        # A small μ takes fewer steps, but with few entries it lifts a crowd of false singular
        # values over the threshold, and each one widens the block.
        return (0.15 if self.pattern.share > 0.25 else 0.8) * top / seen, top
