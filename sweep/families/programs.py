"""Linear costs: `linprog`, and `solve` with `Linear`."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

import linbreg
from linbreg.regularizers import Linear
from sweep.case import Case, Unfit
from sweep.chance import chance, matrix, normal, pick
from sweep.costs import LinearCost
from sweep.disguises import add_slack_rows, disguise, loosen_bounds, scale_b
from sweep.fitting import FORMS, Form, arguments, spoil
from sweep.padding import pad_columns, pad_rows
from sweep.system import System

_STATUSES = ("optimal",) * 4 + ("infeasible", "unbounded")


def linprog_dense(rng: Generator) -> Case:
    return _linprog(rng, np.array)


def linprog_sparse(rng: Generator) -> Case:
    return _linprog(rng, csr_array)


def solve_linear(rng: Generator) -> Case:
    system = _program(rng, inequalities=0)
    spoil(rng, system)
    pad_columns(rng, system, low=0.0)
    models = system.models(LinearCost(system.price))
    loosen_bounds(rng, system)
    disguise(rng, system, priced=True, movable=True)
    scale_b(rng, system)
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (Linear(system.price), *args), kwargs, models)


def _linprog(rng: Generator, form: Form) -> Case:
    system = _program(rng, inequalities=rng.integers(9))
    if system.status == "infeasible":
        _contradict(rng, system)
    pad_columns(rng, system, low=0.0)
    models = system.models(LinearCost(system.price))
    loosen_bounds(rng, system)
    add_slack_rows(rng, system)
    disguise(rng, system, priced=True, movable=True)
    scale_b(rng, system)
    kwargs = {"bounds": list(zip(system.low.tolist(), system.high.tolist(), strict=True))}
    for kind, rows in (("ub", system.at_most), ("eq", ~system.at_most)):
        if rows.any():
            kwargs |= {f"A_{kind}": form(system.A[rows]), f"b_{kind}": system.b[rows, 0]}
    return system.case(linbreg.linprog, (system.price,), kwargs, models)


def _program(rng: Generator, inequalities: int) -> System:
    """A feasible program. The caller spoils it if its status is to be infeasible."""
    status = pick(rng, _STATUSES)
    n = rng.integers(2, 15)
    m = inequalities + rng.integers(0 if inequalities else 1, min(n, 7))
    A, at_most = matrix(rng, m, n), np.arange(m) < inequalities
    low, high, point = _box(rng, n)
    # An infeasible program may have a ray too, which must not make it unbounded.
    if status == "unbounded" or (status == "infeasible" and chance(rng, 0.2)):
        A, c = _with_ray(rng, A, at_most, low, high)
    else:
        c = _bounded_cost(rng, A, at_most, low, high)
    b = A @ point + at_most * rng.random(m) * (rng.random(m) < 0.6)
    system = System(A, b[:, None], np.zeros(1), c, low, high, at_most, status)
    pad_rows(rng, system)
    return system


def _box(rng: Generator, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bounds, and a point within them that touches some."""
    below, above = rng.uniform(0.2, 2, (2, n)) * (rng.random((2, n)) < 0.8)
    if chance(rng, 0.4):
        return np.zeros(n), np.full(n, np.inf), below
    point = normal(rng, n)
    low = np.where(rng.random(n) < 0.7, point - below, -np.inf)
    return low, np.where(rng.random(n) < 0.5, point + above, np.inf), point


def _bounded_cost(
    rng: Generator, A: np.ndarray, at_most: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """A cost that rises along every feasible ray, so that rounding cannot make it unbounded."""
    m, n = A.shape
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    free = ~has_low & ~has_high
    if free.any() and np.linalg.matrix_rank(A[:, free], tol=0.05) < free.sum():
        raise Unfit
    y = np.where(at_most, -rng.uniform(0.1, 1, m), normal(rng, m))
    inward = (1.0 * has_low - has_high) * rng.uniform(0.1, 1, n)
    return A.T @ y + np.where(has_low & has_high, normal(rng, n), inward)


def _with_ray(
    rng: Generator, A: np.ndarray, at_most: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows that allow a ray, and a cost that clearly falls along it."""
    n = len(low)
    ray = np.where(np.isinf(high), 1.0, -1.0 * np.isinf(low)) * rng.uniform(0.5, 1, n)
    # With fewer moving unknowns the ray would not survive rounding.
    if np.count_nonzero(ray) <= np.count_nonzero(~at_most):
        raise Unfit
    ray /= np.linalg.norm(ray)
    slopes = (A @ ray)[:, None]
    A = np.where(at_most[:, None], np.where(slopes > 0, -A, A), A - slopes * ray)
    c = normal(rng, n)
    return A, c - (c @ ray + rng.uniform(0.3, 1)) * ray


def _contradict(rng: Generator, system: System) -> None:
    """Add a row that asks for more than some of the rows and bounds together allow."""
    m, n = system.A.shape
    y = rng.uniform(0.5, 1, m) * (rng.random(m) < pick(rng, (0.2, 0.6)))
    held = np.isfinite(system.low) & (rng.random(n) < pick(rng, (0.0, 0.5)))
    row, most = y @ system.A - held, y @ system.b[:, 0] - system.low[held].sum()
    length = np.linalg.norm(row) or 1.0
    system.add_row(-row / length, -most / length - rng.uniform(0.5, 2), chance(rng, 0.7))
    system.notes.append("a contradiction" if row.any() else "an empty row that cannot hold")
