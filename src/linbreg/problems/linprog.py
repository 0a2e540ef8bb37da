"""Linear programs, with SciPy's arguments."""

from typing import Any, Unpack

import numpy as np
import scipy.sparse

from linbreg.checks import Bounds, Data, OperatorLike, numeric, read_vector
from linbreg.engine.options import Options, read_options
from linbreg.engine.problem import Answer, Problem
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.inputs.bounds import as_sides, read_bounds
from linbreg.inputs.vectors import as_kind, read_warm
from linbreg.linalg.arrays import Array
from linbreg.lp.solve import solve_linear
from linbreg.operators.sparse import Sparse
from linbreg.regularizers.box import Box
from linbreg.regularizers.linear import LinearCost


def linprog(
    c: Data,
    A_ub: OperatorLike = None,
    b_ub: Data = None,
    A_eq: OperatorLike = None,
    b_eq: Data = None,
    bounds: Bounds = (0, None),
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

    A = Sparse(scipy.sparse.hstack([matrix, scipy.sparse.eye_array(len(b), slacks)]))
    zero = np.zeros(slacks)
    J = LinearCost(np.r_[cost, zero], Box(np.r_[box.low, zero], np.r_[box.high, zero + np.inf]))

    def present(x: Array, y: Array) -> Answer:
        return Answer(x[0, :n].copy(), y[0, :m].copy())

    problem = Problem(J, A, b[None], np.zeros((1, 1)), present, takes_sigma=False)
    if earlier := settings.warm_start:
        read_warm(earlier, (n,), (m,))
        x, y = as_kind(earlier.x, False), np.pad(as_kind(earlier.y, False), (0, len(b) - m))
        problem.warm = J.inside(np.r_[x, b_upper - upper @ x][None]), y[None]
    return announce(solve_linear(problem, settings, slacks))


def _flat(values: Data, name: str) -> Array:
    """A vector, from any shape with one long axis."""
    array = np.atleast_1d(numeric(values, name).squeeze())
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return read_vector(array, len(array), name)


def _rows(A: OperatorLike, b: Data, n: int, kind: str) -> tuple[Any, Array]:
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
