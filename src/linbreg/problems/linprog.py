"""Linear programs, with SciPy's arguments."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import scipy.sparse

from linbreg.engine.certificate import ERROR, RESIDUAL, Judge
from linbreg.engine.driver import drive
from linbreg.engine.options import Options, read_options
from linbreg.engine.problem import Problem
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.linalg.batch import Array, length, norm
from linbreg.linalg.checks import numeric
from linbreg.linalg.ruiz import ruiz
from linbreg.operators.sparse import Sparse
from linbreg.problems.bounds import as_sides, read_bounds
from linbreg.problems.inputs import as_kind, read_warm
from linbreg.regularizers.box import Box
from linbreg.regularizers.linear_cost import LinearCost
from linbreg.regularizers.public import read_vector


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    **options: Unpack[Options],
) -> Result:
    """Minimise c·x subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and the bounds.

    Parameters
    ----------
    c, A_ub, b_ub, A_eq, b_eq
        As for `scipy.optimize.linprog`. The matrices may be sparse.
    bounds
        (low, high), each None, a number or an array; or a list with a pair for each unknown.
    **options
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `y` has the multipliers of the inequalities, then of the equations, with the signs of
        SciPy's marginals. If the status is `infeasible`, `y` is a Farkas certificate.
    """
    settings = read_options(options)
    cost = _flat(c, "c")
    n = len(cost)
    if not n:
        raise ValueError("c is empty: there must be at least one unknown")
    box = read_bounds(as_sides(bounds, n), (n,)) or Box.open(n)
    (upper, b_upper), (equal, b_equal) = _rows(A_ub, b_ub, n, "ub"), _rows(A_eq, b_eq, n, "eq")
    slacks, m = len(b_upper), len(b_upper) + len(b_equal)
    filler = scipy.sparse.csr_array((int(m == 0), n))  # The driver needs a row: 0 = 0.
    matrix = scipy.sparse.vstack([upper, equal, filler], "csr")
    b = np.concatenate([b_upper, b_equal, np.zeros(filler.shape[0])])

    # A given μ or τ refers to the problem in the user's units.
    as_given = settings.mu is not None or settings.tau is not None
    by_row, by_column = ruiz(matrix, rounds=0 if as_given else 10)
    scaled = scipy.sparse.diags_array(by_row) @ matrix @ scipy.sparse.diags_array(by_column)
    A = Sparse(scipy.sparse.hstack([scaled, scipy.sparse.eye_array(len(b), slacks)]))
    low = np.concatenate([box.low / by_column, np.zeros(slacks)])
    high = np.concatenate([box.high / by_column, np.full(slacks, np.inf)])
    J = LinearCost(np.concatenate([cost * by_column, np.zeros(slacks)]), Box(low, high))

    def present(x: Array, y: Array) -> tuple[Array, Array]:
        return x[0, :n] * by_column, (y[0] * by_row)[:m]

    problem = Problem(J, A, (b * by_row)[None], np.zeros((1, 1)), present, takes_sigma=False)
    base = Judge.of(problem, settings.mu is not None)
    problem.judge = _UnscaledJudge(**vars(base), by_row=by_row, slacks=slacks, b_size=length(b))
    if earlier := settings.warm_start:
        read_warm(earlier, (n,), (m,))
        x, y = as_kind(earlier.x, False), np.pad(as_kind(earlier.y, False), (0, len(b) - m))
        x = np.concatenate([x / by_column, (b_upper - upper @ x) * by_row[:slacks]])
        problem.warm = J.inside(x[None]), (y / by_row)[None]
    return announce(drive(problem, settings))


@dataclass(frozen=True)
class _UnscaledJudge(Judge):
    """Reports the residual of the constraints as the user wrote them, with no slacks."""

    by_row: Array
    slacks: int
    b_size: float

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        scores = super().score(x, y, v, misfit, proof)
        broken = misfit.copy()
        slack = x[:, x.shape[1] - self.slacks :]
        broken[:, : self.slacks] = np.maximum(broken[:, : self.slacks] - slack, 0.0)
        scores[:, RESIDUAL] = norm(broken / self.by_row)[:, 0] / (self.b_size or 1.0)
        scores[:, ERROR] = np.maximum(scores[:, ERROR], scores[:, RESIDUAL])
        return scores


def _flat(values: Any, name: str) -> Array:
    """A vector, from any shape with one long axis."""
    array = np.atleast_1d(numeric(values, name).squeeze())
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return read_vector(array, len(array), name)


def _rows(A: Any, b: Any, n: int, kind: str) -> tuple[Any, Array]:
    if (A is None) != (b is None):
        raise ValueError(f"A_{kind} and b_{kind} must be given together")
    b = np.zeros(0) if b is None else _flat(b, f"b_{kind}")
    if not scipy.sparse.issparse(A):
        A = np.zeros(0) if A is None else numeric(A, f"A_{kind}")
        A = A if A.size else np.zeros((0, n))
    if A.shape != (len(b), n):
        raise ValueError(
            f"A_{kind} must have shape {(len(b), n)} to match b_{kind} and c, not {A.shape}"
        )
    if A.dtype.kind == "c":
        raise ValueError(f"A_{kind} must be real")
    return Sparse(scipy.sparse.csr_array(A), f"A_{kind}").matrix, b
