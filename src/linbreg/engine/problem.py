"""The one form in which every problem reaches the driver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from linbreg.linalg.batch import Array
from linbreg.operators.base import Operator
from linbreg.regularizers.base import Regularizer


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
    judge: Any = None  # a Judge for the user's problem, where this one is a reformulation
    core: "Problem | None" = None  # its first rows and unknowns, if they alone decide feasibility

    @property
    def complex_x(self) -> bool:
        return self.A.complex_domain(self.b.dtype.kind == "c")

    def origin(self) -> Array:
        """x = 0 for every problem."""
        return self.J.origin((len(self.b), self.A.shape[1]), complex if self.complex_x else float)
