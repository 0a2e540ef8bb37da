"""What a solve returns."""

import os
from dataclasses import dataclass, field, fields
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.core.low_rank import LowRank
from linbreg.linalg.arrays import Array, Matrix, Unknown
from linbreg.storage.archive import write_archive

HISTORY = np.dtype(
    [("objective", "f8"), ("residual", "f8"), ("gap", "f8"), ("products", "i8"), ("seconds", "f8")]
)
_SCALARS = (
    "status",
    "message",
    "objective",
    "residual",
    "gap",
    "iterations",
    "products",
    "seconds",
)


class ConvergenceWarning(UserWarning):
    """A solve ended without proving its answer optimal.

    The result is still returned, with the best point found, and its ``message`` says what to try.
    To make this an error, call ``warnings.simplefilter("error", linbreg.ConvergenceWarning)``.

    Examples
    --------
    No x is both 1 and 2.

    >>> import warnings
    >>> import linbreg
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = linbreg.basis_pursuit([[1], [1]], [1, 2])
    >>> print(result.status, caught[0].category.__name__)
    infeasible ConvergenceWarning
    """


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case.

    "optimal"
        The residual and the gap are within `tol`.
    "infeasible"
        No x fits. For noisy data, the message says how large `sigma` must be.
    "unbounded"
        A linear cost falls without end, and x is a point that fits.
    "iteration_limit", "time_limit"
        The solve reached `max_iter` or `time_limit`, and x is the best point so far.
    "stopped"
        The callback or Ctrl-C ended the solve, and x is the best point so far.
    "diverged"
        The iterates grew without bound, as they do if `tau` is too large.

    Any status but "optimal" and "stopped" comes with a `ConvergenceWarning`.

    Examples
    --------
    >>> import linbreg
    >>> linbreg.basis_pursuit([[1, 2]], [2]).status == linbreg.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    DIVERGED = "diverged"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer of a solver, how good it is, and what it cost.

    Read `status` first. "optimal" means that x fits the data, which `residual` measures, and that
    no x that fits has a noticeably smaller objective, which `gap` measures. This proves that the
    stated problem is solved. With too few measurements, its solution is not the true signal.

    Attributes
    ----------
    x : array or LowRank
        The solution, or the best point found if the status is not "optimal".
    y : array or sparse matrix
        The dual point, with a number for each measurement. It gives a lower bound on the
        objective of every x that fits, and so proves the answer.
    status : Status
        How the solve ended.
    message : str
        The same in words, with what to try next.
    objective : float
        J(x), the value that was minimised. For several problems, it is their sum.
    residual : float
        The misfit beyond the allowed noise, as a share of the data: max(0, ‖Ax − b‖ − σ)/‖b‖.
        For several problems, it is the worst.
    gap : float or None
        The duality gap: the distance between J(x) and the lower bound, as a share of the larger
        in size. For several problems, it is the worst. It is None if J gives no bound.
    iterations : int
        The number of iterations taken.
    products : int
        The number of vectors that were multiplied by A or by its conjugate transpose.
    seconds : float
        The time taken.
    history : record array
        It has a row for each iteration, with the fields ``objective``, ``residual``, ``gap``,
        ``products`` and ``seconds``.
    sigma : float, array or None
        The noise level, given or chosen, with one for each of several problems. It is None only
        in a file that was saved without it.
    q : array or None
        For an objective of the form J(Lx), such as total variation, the rest of the dual point.
        It has a number for each entry of Lx.
    outliers : sparse matrix or None
        The gross errors that `robust_pca` found.

    Examples
    --------
    >>> import linbreg
    >>> result = linbreg.basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1])
    >>> print(result.status, result.x.round(3), result.gap <= 1e-4)
    optimal [0. 0. 1.] True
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
        """Write the whole result to one file, which `linbreg.load` reads back.

        Parameters
        ----------
        path : str or path-like
            The file gets exactly this name, and replaces any that has it. The usual ending is .npz.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import linbreg
        >>> linbreg.basis_pursuit([[1, 2]], [2]).save("solve.npz")
        """
        write_archive(Path(path), "result", pack_result(self))

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else f"{self.gap:.1e}"
        return (
            f"Result(status='{self.status}', objective={self.objective:.8g}, "
            f"residual={self.residual:.1e}, gap={gap}, iterations={self.iterations}, "
            f"seconds={self.seconds:.3g}, x.shape={self.x.shape})"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """What a `Result` says of its solve, without the answer. By default, nothing was to solve."""

    status: Status = Status.OPTIMAL
    message: str = "Optimal: the answer has a closed form."
    objective: float = 0.0
    residual: float = 0.0
    gap: float | None = 0.0
    iterations: int = 0
    products: int = 0
    seconds: float = 0.0
    history: np.recarray = field(default_factory=lambda: np.recarray(0, HISTORY))
    sigma: float | Array | None = None

    @classmethod
    def of(cls, result: Result) -> "Figures":
        return cls(**{each.name: getattr(result, each.name) for each in fields(cls)})

    @property
    def converged(self) -> bool:
        return self.status == Status.OPTIMAL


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


def pack_figures(figures: Figures | Result) -> dict[str, Any]:
    content = {name: getattr(figures, name) for name in _SCALARS}
    content["history"] = {name: np.array(figures.history[name]) for name in HISTORY.names or ()}
    return content if figures.sigma is None else content | {"sigma": figures.sigma}


def unpack_figures(content: dict[str, Any]) -> Figures:
    history = np.rec.fromarrays([content["history"][name] for name in HISTORY.names or ()], HISTORY)
    scalars = {name: content[name] for name in _SCALARS}
    scalars["status"] = Status(scalars["status"])
    return Figures(history=history, sigma=content.get("sigma"), **scalars)


def pack_result(result: Result) -> dict[str, Any]:
    x, y = result.x, result.y
    if isinstance(x, LowRank):
        x, y = {"u": x.u, "s": x.s, "vt": x.vt}, _pack_sparse(y)
    content = {"x": x, "y": y} | ({} if result.q is None else {"q": result.q})
    if result.outliers is not None:
        content["outliers"] = _pack_sparse(result.outliers)
    return content | pack_figures(result)


def unpack_result(content: dict[str, Any]) -> Result:
    x, y = content["x"], content["y"]
    if isinstance(x, dict):
        x = LowRank(x["u"], x["s"], x["vt"])
        y = _unpack_sparse(y, x.shape)
    outliers = _unpack_sparse(content["outliers"], x.shape) if "outliers" in content else None
    return Result(x=x, y=y, q=content.get("q"), outliers=outliers, **vars(unpack_figures(content)))


def _pack_sparse(matrix: Matrix) -> dict[str, Array]:
    entries = matrix.tocoo()
    return {"rows": entries.row, "cols": entries.col, "values": entries.data}


def _unpack_sparse(packed: dict[str, Array], shape: tuple[int, int]) -> Matrix:
    return scipy.sparse.csr_array((packed["values"], (packed["rows"], packed["cols"])), shape)
