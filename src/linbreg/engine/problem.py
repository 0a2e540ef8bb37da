"""The one form in which every problem reaches the driver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from linbreg.linalg.batch import Array
from linbreg.operators.base import Operator
from linbreg.regularizers.base import Regularizer


class Anchor(NamedTuple):
    """The part x₀ of x that bounds force or that costs nothing. Errors are measured from it."""

    x: Array
    rest: Array  # b − Ax₀
    terms: Array  # |b| + |A||x₀|, which rounding is a share of


@dataclass
class Problem:
    """Minimise J(x) subject to ‖Ax − b‖ ≤ σ, for each row of b."""

    J: Regularizer
    A: Operator
    b: Array  # (k, m)
    sigma: Array  # (k, 1)
    present: Callable[[Array, Array], tuple[Any, Any]]  # x and y in the caller's form
    single: bool = False  # x is returned in single precision, and so is judged in it
    warm: tuple[Any, Array] | None = None  # an earlier x and y, in the solver's form
    takes_sigma: bool = True  # whether the user could have allowed for noise
    anchor: Anchor | None = None  # None where it is 0
    core: "Problem | None" = None  # its first rows and unknowns, if they alone decide feasibility

    @property
    def complex_x(self) -> bool:
        return self.A.complex_domain(self.b.dtype.kind == "c")

    @property
    def rest(self) -> Array:
        """What of b is left to explain."""
        return self.b if self.anchor is None else self.anchor.rest

    def origin(self) -> Array:
        """x = 0 for every problem."""
        return self.J.origin((len(self.b), self.A.shape[1]), complex if self.complex_x else float)
