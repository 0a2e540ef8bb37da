"""Linear programs, with SciPy's arguments."""

from typing import Unpack

import numpy as np
import scipy.sparse

from linbreg.checks import (
    Bounds,
    Data,
    OperatorLike,
    not_finite,
    numeric,
    read_vector,
    require_in_range,
)
from linbreg.core.options import Options, read_options
from linbreg.core.problem import Answer, Problem
from linbreg.core.report import announce
from linbreg.core.result import Result
from linbreg.inputs.arguments import as_kind, as_sides, read_bounds, read_warm
from linbreg.linalg.arrays import Array, entries_of
from linbreg.operators.sparse import Sparse
from linbreg.regularizers.box import Box
from linbreg.regularizers.linear import LinearCost
from linbreg.runtime.floating import usual_errstate
from linbreg.solvers.table import run


@usual_errstate
def linprog(
    c: Data,
    A_ub: OperatorLike = None,
    b_ub: Data = None,
    A_eq: OperatorLike = None,
    b_eq: Data = None,
    bounds: Bounds = (0, None),
    **options: Unpack[Options],
) -> Result:
    """Solve a linear program, given as for `scipy.optimize.linprog`.

    The unknowns are all continuous, and the problem is::

        minimise    c·x
        subject to  A_ub·x ≤ b_ub,  A_eq·x = b_eq  and  low ≤ x ≤ high

    Parameters
    ----------
    c : (n,) array
        The cost of each unknown. To maximise, negate it.
    A_ub : (p, n) array or sparse matrix, optional
        Each row is the left side of an inequality.
    b_ub : (p,) array, optional
        The upper limit of each inequality.
    A_eq : (q, n) array or sparse matrix, optional
        Each row is the left side of an equation.
    b_eq : (q,) array, optional
        The right side of each equation.
    bounds : (low, high) or list of pairs, default (0, None)
        Each side is None, a number or an array. A list has a pair for each unknown. By default no
        unknown may be negative.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`.

    Returns
    -------
    Result
        Its ``x`` is the solution and ``objective`` is c·x. ``y`` says how fast the cost changes
        with each entry of `b_ub` and then of `b_eq`, as SciPy's marginals do. If the status is
        "infeasible", ``y`` is a Farkas certificate: a mixture of the constraints that no x meets.

    Raises
    ------
    ValueError
        If the shapes do not match, a matrix comes without its right side, or a value is NaN or
        complex.
    TypeError
        If an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If the program is infeasible or unbounded, or the solve ends at a limit.

    Examples
    --------
    Maximise 3u + 2v, where u + v ≤ 4 and u ≤ 3.

    >>> import linbreg
    >>> result = linbreg.linprog([-3, -2], A_ub=[[1, 1], [1, 0]], b_ub=[4, 3])
    >>> print(result.status, result.x.round(2), round(-result.objective, 2))
    optimal [3. 1.] 11.0
    """
    settings = read_options(options)
    cost = _flat(c, "c")
    n = len(cost)
    if not n:
        raise ValueError("c is empty: there must be at least one unknown")
    box = read_bounds(as_sides(bounds, n), (n,)) or Box.open(n)
    (upper, b_upper), (equal, b_equal) = _rows(A_ub, b_ub, n, "ub"), _rows(A_eq, b_eq, n, "eq")
    slacks, m = len(b_upper), len(b_upper) + len(b_equal)
    b = np.concatenate([b_upper, b_equal, np.zeros(int(m == 0))])  # The driver needs a row: 0 = 0.
    identity = np.arange(slacks), n + np.arange(slacks), np.ones(slacks)
    below = equal[0] + slacks, *equal[1:]
    rows, columns, values = map(np.concatenate, zip(upper, below, identity, strict=True))
    A = Sparse(scipy.sparse.csc_array((values, (rows, columns)), (len(b), n + slacks)))
    zero = np.zeros(slacks)
    box = Box(np.append(box.low, zero), np.append(box.high, zero + np.inf))
    J = LinearCost(np.append(cost, zero), box, slacks)

    def present(x: Array, y: Array) -> Answer:
        return Answer(x[0, :n].copy(), y[0, :m].copy())

    problem = Problem(J, A, b[None], np.zeros((1, 1)), present, takes_sigma=False)
    if earlier := settings.warm_start:
        read_warm(earlier, (n,), (m,))
        x, y = as_kind(earlier.x, False), np.pad(as_kind(earlier.y, False), (0, len(b) - m))
        left = (b - A.matrix @ np.r_[x, zero])[:slacks]
        problem.warm = J.inside(np.r_[x, left][None]), y[None]
    return announce(run(problem, settings))


def _flat(values: Data, name: str) -> Array:
    """A vector, from any shape with one long axis."""
    array = np.atleast_1d(numeric(values, name).squeeze())
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return read_vector(array, len(array), name)


def _rows(A: OperatorLike, b: Data, n: int, kind: str) -> tuple[tuple[Array, ...], Array]:
    """The rows, columns and values of A's entries, and b."""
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
    rows, columns, values = entries_of(A)
    for bad in np.flatnonzero(~np.isfinite(values)):
        raise not_finite(f"A_{kind}", (rows[bad], columns[bad]), values[bad])
    values = values.astype(float)
    require_in_range(np.abs(values).max(initial=0.0), f"A_{kind}")
    return (rows, columns, values), b
