"""Ordinary problems that are badly conditioned: times and dates, growth chains, discounts near 1.

Each is made from a well-scaled model by an exact change of unknowns, so its answer is known.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag
from scipy.sparse import csr_array

import linbreg
from linbreg.regularizers import L1, Analysis, Group, Linear
from sweep.case import Case
from sweep.chance import chance, matrix, normal, pick
from sweep.costs import Cost, LinearCost, group_norm
from sweep.fitting import FORMS
from sweep.model import Model

# A year, a date, a serial number, and Unix times in seconds, each with its step.
_STAMPS = ((2000, 1), (20240101, 1), (4e8, 7), (1.7e9, 1), (1.7e9, 60), (1.7e9, 86400))


def hard_programs(rng: Generator) -> Case:
    return pick(rng, (_trend_program, _trend_program, _chain_program, _decision_process))(rng)


def hard_pursuit(rng: Generator) -> Case:
    return pick(rng, (_trend_pursuit, _trend_pursuit, _chain_pursuit))(rng)


def _stamps(rng: Generator, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Columns for a constant and a stamp, their well-scaled twins, and the map between their x."""
    first, step = pick(rng, _STAMPS)
    ticks, span = np.sort(rng.choice(32, count, replace=False)), 32
    ones = np.ones(count)
    back = np.array([[1, first], [0, step * span]])
    return np.c_[ones, first + step * ticks], np.c_[ones, ticks / span], back


def _with_trend(back: np.ndarray, others: int) -> np.ndarray:
    return block_diag(back, np.eye(others))


def _trend_program(rng: Generator) -> Case:
    """The line through some points with the least largest error, or the least sum of errors."""
    m = int(rng.integers(4, 16))
    stamped, even, back = _stamps(rng, m)
    values = even @ normal(rng, 2) + pick(rng, (0, 0.01, 0.3)) * normal(rng, m)
    errors = pick(rng, (np.ones((m, 1)), np.eye(m)))
    cost, b = np.r_[0, 0, np.ones(errors.shape[1])], np.r_[values, -values]
    low, high = np.where(cost, pick(rng, (0, -np.inf)), -np.inf), np.full(len(cost), np.inf)
    status = pick(rng, ("optimal",) * 4 + ("infeasible", "unbounded"))
    if status == "infeasible":
        high[2:] = 0.01
    elif status == "unbounded":
        cost[-1] = -0.5
    A, twin = (np.block([[line, -errors], [-line, -errors]]) for line in (stamped, even))
    model = Model(LinearCost(cost), twin, b, 0.0, low, high, True)
    if chance(rng, 0.2):  # Loose bounds stand in for none.
        low[:2], high[:2] = -1e15, 1e15
    case = _program(rng, model, status, cost, A, b, low, high)
    case.notes, case.mixing = ["a constant beside stamps"], _with_trend(back, len(cost) - 2)
    return case


def _program(
    rng: Generator,
    model: Model,
    status: str,
    cost: np.ndarray,
    A: np.ndarray,
    b: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> Case:
    """A call for this program. Its rows are all inequalities or all equations, as the model's."""
    if not model.at_most.any() and chance(rng, 0.4):
        args, kwargs = (Linear(cost), pick(rng, FORMS)(A), b), {"bounds": (low, high)}
        return Case(linbreg.solve, args, kwargs, [model], status, [], low=low, high=high)
    kind, A = "ub" if model.at_most.any() else "eq", pick(rng, (np.array, csr_array))(A)
    kwargs = {f"A_{kind}": A, f"b_{kind}": b, "bounds": list(zip(low, high, strict=True))}
    return Case(linbreg.linprog, (cost,), kwargs, [model], status, [], low=low, high=high)


def _chain(rng: Generator, most: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows x[k] − growth·x[k − 1], their twins in today's money, and the unit of each x."""
    n = int(rng.integers(8, 60))
    growth = (10 ** rng.uniform(3, most)) ** (1 / (n - 1))
    return np.eye(n) - growth * np.eye(n, k=-1), np.eye(n) - np.eye(n, k=-1), growth ** np.arange(n)


def _chain_program(rng: Generator) -> Case:
    """A first sum grows from period to period, and the last one is the cost or the gain."""
    A, twin, unit = _chain(rng, most=16)
    n, sign = len(A), pick(rng, (1, -1))
    b, cost = np.eye(n)[0], -sign * np.eye(n)[-1]
    low, high = np.zeros(n), np.full(n, np.inf)
    status = pick(rng, ("optimal",) * 4 + ("infeasible", "unbounded"))
    if status == "infeasible":
        (high if sign > 0 else low)[-1] = 1 - sign / 2
    elif status == "unbounded":  # One period has no limit, or the first sum none.
        kept, cost = np.arange(n) != rng.integers(n), -abs(cost)
        A, twin, b = A[kept], twin[kept], b[kept]
    rows = sign if chance(rng, 0.7) else 0
    model = Model(LinearCost(cost), (rows or 1) * twin, (rows or 1) * b, 0.0, low, high, bool(rows))
    case = _program(rng, model, status, cost, (rows or 1) * A, model.b, low * unit, high * unit)
    case.notes, case.unit = [f"growth by {unit[-1]:.0e}"], unit
    return case


def _decision_process(rng: Generator) -> Case:
    """The values of a Markov decision process: a large common level, and offsets of about 1."""
    n, actions = int(rng.integers(3, 11)), int(rng.integers(2, 4))
    # Chances in 64ths and a discount of 1 − 2⁻ᵏ make every entry exact.
    P = rng.multinomial(64 - n, rng.dirichlet(np.ones(n)), actions * n) / 64 + 1 / 64
    horizon = 2.0 ** rng.integers(4, 28)
    A, b = (1 - 1 / horizon) * P - np.tile(np.eye(n), (actions, 1)), -rng.random(actions * n)
    back = np.eye(n) - np.eye(1, n)
    back[0, 0] = 1 / horizon
    twin, cost, far = np.c_[-np.ones(len(A)), A[:, 1:]], np.eye(n)[0], np.full(n, np.inf)
    model = Model(LinearCost(cost), twin, b, at_most=True)
    case = _program(rng, model, "optimal", cost, A, b, -far, far)
    case.notes, case.mixing = [f"a discount of 1 − {1 / horizon:.0e}"], back
    return case


def _trend_pursuit(rng: Generator) -> Case:
    """A sparse x beside an unpenalised line."""
    m = int(rng.integers(6, 21))
    stamped, even, back = _stamps(rng, m)
    others = pick(rng, (np.eye(m), matrix(rng, m, 2 * m)))
    n = others.shape[1]
    truth = np.r_[normal(rng, 2), normal(rng, n) * (rng.permutation(n) < rng.integers(1, m // 2))]
    A, twin, weights = np.c_[stamped, others], np.c_[even, others], np.r_[0, 0, np.ones(n)]
    noise = pick(rng, (0, 0, 0.01)) * normal(rng, m)
    b, sigma = twin @ truth + noise, 1.2 * float(np.linalg.norm(noise))
    cost, case = _pursuit(rng, A, b, weights, sigma)
    case.models = [Model(cost, twin, b, sigma)]
    case.notes, case.mixing = ["a constant beside stamps"], _with_trend(back, n)
    return case


def _pursuit(
    rng: Generator, A: np.ndarray, b: np.ndarray, weights: np.ndarray, sigma: float
) -> tuple[Cost, Case]:
    """One of the calls that take weights, and its objective."""
    A, kwargs, n = pick(rng, FORMS)(A), {"sigma": sigma}, len(weights)
    labels = np.arange(n) // 2 if not weights.all() and chance(rng, 0.25) else None
    J = L1(weights) if labels is None else Group(labels, weights)
    if chance(rng, 0.5):
        call = linbreg.basis_pursuit, (A, b), kwargs | {"weights": weights, "groups": labels}
    else:
        J = Analysis(np.eye(n), J) if not weights.all() and chance(rng, 0.3) else J
        call = linbreg.solve, (J, A, b), kwargs
    return group_norm(weights, labels), Case(*call, [], "optimal", [])


def _chain_pursuit(rng: Generator) -> Case:
    """Equations with one solution, which grows."""
    A, twin, unit = _chain(rng, most=9)
    b = np.eye(len(A))[0]
    _, case = _pursuit(rng, A, b, np.ones(len(A)), 0.0)
    case.models, case.unit = [Model(group_norm(unit / unit[-1]), twin, b)], unit
    case.notes = [f"growth by {unit[-1]:.0e}"]
    return case
