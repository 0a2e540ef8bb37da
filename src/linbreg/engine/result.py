"""What a solve returns."""

import os
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from linbreg.engine.saved import pack_result
from linbreg.linalg.arrays import Array, Matrix, Unknown
from linbreg.storage.archive import write_archive


class ConvergenceWarning(UserWarning):
    """A solve ended without proving its answer optimal."""


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    DIVERGED = "diverged"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer, how good it is, and what it cost.

    Attributes
    ----------
    x
        The solution, or the best point found if the solve is not optimal.
    y
        The dual point that proves it, in the caller's units.
    status, message
        How the solve ended, and what to try next.
    objective
        J(x), summed over a batch.
    residual
        max(0, ‖Ax − b‖ − σ)/‖b‖, the worst of a batch.
    gap
        |J(x) − bound| / max(|J(x)|, |bound|) for the lower bound that y gives, the worst of a
        batch. None where J gives no bound.
    iterations, products, seconds
        The cost. `products` counts each vector multiplied by A or Aᴴ.
    history
        A record array with a row for each iteration, and the fields `objective`, `residual`,
        `gap`, `products` and `seconds`.
    sigma
        The noise level, given or chosen: a number, or one for each problem of a batch. None only
        in a file that was saved without it.
    q
        For a prior J(Lx), the multipliers of Lx, which complete the proof. Otherwise None.
    outliers
        From `robust_pca`, the gross errors as a sparse matrix. Otherwise None.
    """

    x: Unknown
    y: Matrix
    status: Status
    message: str
    objective: float
    residual: float
    gap: float | None
    iterations: int
    products: int
    seconds: float
    history: np.recarray
    sigma: float | Array | None = None
    q: Array | None = None
    outliers: Matrix | None = None

    @property
    def converged(self) -> bool:
        """Whether the status is optimal."""
        return self.status == Status.OPTIMAL

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file of exactly this name, for `linbreg.load`."""
        write_archive(Path(path), "result", pack_result(self))

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.1e}"
        return (
            f"Result(status='{self.status}', objective={self.objective:.8g}, "
            f"residual={self.residual:.1e}, gap={gap}, iterations={self.iterations}, "
            f"seconds={self.seconds:.3g}, x.shape={self.x.shape})"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Iterate:
    """What a callback sees: the current x and y in the caller's form, and a row of the history."""

    x: Unknown
    y: Matrix
    iteration: int
    objective: float
    residual: float
    gap: float | None
    products: int
    seconds: float
