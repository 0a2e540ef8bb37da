"""min ‖X‖_* + weight·‖S‖₁ with X + S near M, as an unknown, an operator and a J."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.linalg.arrays import Array, double
from linbreg.linalg.batch import dot, largest_size, norm, sum_of_sizes
from linbreg.operators.base import Operator
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.l1 import PlainL1
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.nuclear_norm import FactoredNuclear
from linbreg.solvers.completion.pattern import Pattern

_DENSE_PRODUCT_FROM = 0.5  # the share known at which forming all of X is the faster way to sample
_BUNCHING_MATTERS_BELOW = 0.25  # the share known
_GROSS = 8.0  # times the median size; less would clip true entries, and more admit errors
_SAMPLE = 20_000  # entries that are enough for a median


@dataclass(frozen=True, eq=False)
class Parts:
    """X and S, as a batch of one problem. The squared length is ‖X‖² + ‖S‖²/pace.

    A step moves X at the known entries by only the share that is known. With that share as its
    `pace`, S moves no faster.
    """

    low: Factors
    errors: Array  # (1, entries)
    pace: Array  # (1, 1)

    __array_ufunc__ = None

    def __add__(self, other: "Parts") -> "Parts":
        return replace(self, low=self.low + other.low, errors=self.errors + other.errors)

    def __sub__(self, other: "Parts") -> "Parts":
        return self + other * -1.0

    def __mul__(self, factor: Array | float) -> "Parts":
        return replace(self, low=self.low * factor, errors=self.errors * factor)

    def dot(self, other: "Parts") -> Array:
        return self.low.dot(other.low) + dot(self.errors, other.errors) / self.pace

    def distance(self, other: "Parts") -> Array:
        apart = norm(self.errors - other.errors) / np.sqrt(self.pace)
        return np.hypot(self.low.distance(other.low), apart)


class SampledSum(Operator):
    """(X, S) ↦ X + S at the known entries. Aᴴy is held as y itself."""

    can_be_factorised = False

    def __init__(self, pattern: Pattern, dtype: np.dtype, pace: float) -> None:
        self.pattern, self.dtype, self.tight = pattern, dtype, 1 + pace
        self.shape = (pattern.size, pattern.shape[0] * pattern.shape[1] + pattern.size)
        self.pace = np.full((1, 1), pace)
        self._last: tuple[Parts | None, Array] = (None, np.empty(0))

    def forward(self, x: Parts) -> Array:
        if self._last[0] is not x:
            self.tally.products += 1
            pattern, low = self.pattern, x.low
            if pattern.share >= _DENSE_PRODUCT_FROM:
                sampled = pattern.pick(low.left @ low.v.conj().T)
            else:
                sampled = pattern.sample(low.left, low.v)
            self._last = x, sampled + x.errors
        return self._last[1]

    def adjoint(self, y: Array) -> Array:
        self.tally.products += 1
        return y

    def origin(self, count: int, is_complex: bool) -> Parts:
        errors = np.zeros((1, self.pattern.size), self.dtype)
        return Parts(Factors.zero(self.pattern.shape, self.dtype), errors, self.pace)

    def pair(self, d: Array, w: Array, x: Parts) -> Array:
        return dot(d, self.forward(x))


class NuclearPlusL1(Regularizer):
    """Its dual norm is max(‖Y‖₂, max|Y|/weight)."""

    cheap_prox = False

    def __init__(self, nuclear: FactoredNuclear, weight: float) -> None:
        self.nuclear, self.weight = nuclear, weight

    def value(self, x: Parts) -> Array:
        return self.nuclear.value(x.low) + self.weight * sum_of_sizes(double(x.errors))

    def prox(self, centre: Parts, v: Array, mu: Array) -> Parts:
        errors = PlainL1().prox(centre.errors, v / self.weight, mu * centre.pace * self.weight)
        return Parts(self.nuclear.prox(centre.low, v, mu), errors, centre.pace)

    def bound(self, x: Parts, v: Array, gain: Array, proof: bool) -> tuple[Array, float]:
        shrunk = self.nuclear.bound(x.low, v, np.ones((1, 1)), proof)[0]
        return gain * np.minimum(shrunk, 1 / np.maximum(1.0, largest_size(v) / self.weight)), 0.0

    def repair(self, A: Operator, x: Parts, y: Array) -> Array:
        """One entry over the weight would lower the whole bound. Clipping costs only its own."""
        return clipped(y, self.weight)

    def pace(self, b: Array) -> float:
        """The share of X's top component that the entries see: more where they are bunched."""
        share = self.nuclear.pattern.share
        if share > _BUNCHING_MATTERS_BELOW or not b.any():
            return share
        size, top = self.nuclear.first_scales(clipped(b, gross_from(b)), b.size)
        return float(np.clip((top / size).item(), share, 1.0))

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        size, top = self.nuclear.first_scales(clipped(v, gross_from(v)), equations)
        return size, np.maximum(top, largest_size(v) / self.weight)


def clipped(values: Array, limit: float) -> Array:
    """The nearest values of no greater modulus than the limit."""
    if values.dtype.kind != "c":
        return np.clip(values, -limit, limit)
    return values * (limit / np.maximum(np.abs(values), limit))


def gross_from(values: Array) -> float:
    """A size beyond which entries should not set any scale, as they may well be errors."""
    sample = values = values.ravel()
    if len(values) > _SAMPLE:
        sample = values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]
    sizes = np.abs(sample[sample != 0] if sample.any() else values[values != 0])
    return _GROSS * float(np.median(sizes)) if len(sizes) else 1.0
