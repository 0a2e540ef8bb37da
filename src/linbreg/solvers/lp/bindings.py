"""One solve by the HiGHS that SciPy ships.

`scipy.optimize.linprog` takes longer to pass on a small program than HiGHS takes to solve it. So
SciPy's own bindings are used where this version of it has them.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array, Matrix
from linbreg.regularizers.box import Box

_TOLERANCE = 1e-9
_LARGE = 20_000  # nonzeros from which a solve is long enough for a user to interrupt it
_MANY_ROWS, _LONG_COLUMNS = 2000, 50  # from either, interior-point steps beat the simplex method
_PRESOLVE_FROM, _WIDE = 200, 20  # rows, and columns for each, between which presolve pays


class Program(NamedTuple):
    """Minimise cost·x subject to A·x = b, within a box. A is stored by columns."""

    A: Matrix
    b: Array
    cost: Array
    box: Box


def solve_by_highs(program: Program, seconds: float, thorough: bool) -> tuple[Array, Array] | None:
    """x and y, if HiGHS takes them for optimal. A `thorough` solve is presolved at any size."""
    A, (m, n) = program.A, program.A.shape
    options = {
        "time_limit": max(seconds, 0.0),
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
    }
    interior = m >= _MANY_ROWS or A.nnz >= _LONG_COLUMNS * n
    presolve = thorough or (m >= _PRESOLVE_FROM and n < _WIDE * m and A.nnz < _LONG_COLUMNS * n)

    def solve() -> tuple[Array, Array] | None:
        try:
            return _by_bindings(program, options, interior, presolve)
        except (ImportError, AttributeError, TypeError):
            return _by_linprog(program, options, interior, presolve)

    return solve() if A.nnz < _LARGE else _interruptibly(solve)


def _by_bindings(
    program: Program, options: dict[str, Any], interior: bool, presolve: bool
) -> tuple[Array, Array] | None:
    from scipy.optimize._highspy import _core

    A, b, cost, box = program
    # HiGHS has a slack of its own for each row, and starts from those: ours become ranges.
    slacks = np.flatnonzero((np.diff(A.indptr) == 1) & (cost == 0))
    slacks = slacks[A.data[A.indptr[slacks]] != 0]
    rows, firsts = np.unique(A.indices[A.indptr[slacks]], return_index=True)
    slacks = slacks[firsts]
    entries, low, high = A.data[A.indptr[slacks]], box.low.copy(), box.high.copy()
    ends = b[rows] - entries * np.array([low[slacks], high[slacks]])
    row_low, row_high = b.copy(), b.copy()
    row_low[rows], row_high[rows] = ends.min(axis=0), ends.max(axis=0)
    low[slacks] = high[slacks] = 0.0

    highs = _core._Highs()
    choices = {"solver": "ipm" if interior else "simplex", "presolve": "on" if presolve else "off"}
    for name, value in {"output_flag": False, **choices, **options}.items():
        highs.setOptionValue(name, value)
    form = int(_core.MatrixFormat.kColwise), int(_core.ObjSense.kMinimize), 0.0
    sides, continuous = (low, high, row_low, row_high), np.zeros(len(cost), np.int32)
    columns = A.indptr, A.indices, A.data
    passed = highs.passModel(len(cost), len(b), A.nnz, *form, cost, *sides, *columns, continuous)
    if passed == _core.HighsStatus.kError:
        return None
    highs.run()
    if highs.getModelStatus() != _core.HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    x, sums = np.array(found.col_value), np.array(found.row_value)[rows]
    between = np.where(sums == ends[1], box.high[slacks], (b[rows] - sums) / entries)
    x[slacks] = np.where(sums == ends[0], box.low[slacks], between)
    return x, np.array(found.row_dual)


def _by_linprog(
    program: Program, options: dict[str, Any], interior: bool, presolve: bool
) -> tuple[Array, Array] | None:
    from scipy.optimize import linprog

    A, b, cost, box = program
    bounds, method = np.column_stack([box.low, box.high]), "highs-ipm" if interior else "highs-ds"
    found = linprog(cost, None, None, A, b, bounds, method, None, {**options, "presolve": presolve})
    return (found.x, found.eqlin.marginals) if found.success else None


def _interruptibly(work: Callable[[], Any]) -> Any:
    """Compiled code sees no Ctrl-C, but a thread that waits for it does."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result()
