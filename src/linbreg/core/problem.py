"""The one form in which every problem reaches the driver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from linbreg.core.low_rank import LowRank
from linbreg.linalg.arrays import Array, Matrix, Unknown
from linbreg.operators.base import Operator
from linbreg.regularizers.base import Regularizer


class Answer(NamedTuple):
    """A point in the caller's form, under the names that it has in a `Result`."""

    x: Array | LowRank
    y: Matrix
    q: Array | None = None
    outliers: Matrix | None = None


class Anchor(NamedTuple):
    """The part x₀ of x that bounds force or that costs nothing. Errors are measured from it."""

    x: Array
    rest: Array  # b − Ax₀
    terms: Array  # |b| + |A||x₀|, which rounding is a share of

    def select(self, rows: Array) -> "Anchor":
        return Anchor(*(part[rows] for part in self))


@dataclass
class Problem:
    """Minimise J(x) subject to ‖Ax − b‖ ≤ σ, for each row of b."""

    J: Regularizer
    A: Operator
    b: Array  # (k, m)
    sigma: Array  # (k, 1)
    present: Callable[[Unknown, Array], Answer]
    single: bool = False  # x is returned in single precision, and so is judged in it
    warm: tuple[Unknown, Array] | None = None  # an earlier x and y, in the solver's form
    takes_sigma: bool = True  # whether the user could have allowed for noise
    always_feasible: bool = False  # whether some x is known to fit any b
    anchor: Anchor | None = None  # None where it is 0

    @property
    def complex_x(self) -> bool:
        return self.A.complex_domain(self.b.dtype.kind == "c")

    @property
    def rest(self) -> Array:
        """What of b is left to explain."""
        return self.b if self.anchor is None else self.anchor.rest

    def origin(self) -> Unknown:
        """x = 0 for every problem."""
        return self.A.origin(len(self.b), self.complex_x)

    def select(self, rows: Array) -> "Problem":
        warm = self.warm and (self.warm[0][rows], self.warm[1][rows])
        anchor = self.anchor and self.anchor.select(rows)
        return replace(self, b=self.b[rows], sigma=self.sigma[rows], warm=warm, anchor=anchor)
