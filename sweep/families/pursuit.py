"""Sparse vectors: `basis_pursuit`, and `solve` with `L1` and `Group`."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

import linbreg
from linbreg.regularizers import L1, Group
from sweep.case import Case, Unfit
from sweep.chance import chance, matrix, normal, pick
from sweep.costs import group_norm
from sweep.disguises import disguise, loosen_bounds, scale_b
from sweep.fitting import FORMS, Form, arguments, exact_system, operator, spoil
from sweep.model import Model
from sweep.padding import pad_columns, pad_rows
from sweep.system import System


def pursuit_dense(rng: Generator) -> Case:
    return _pursuit(rng, np.array)


def pursuit_sparse(rng: Generator) -> Case:
    return _pursuit(rng, csr_array)


def pursuit_operator(rng: Generator) -> Case:
    return _pursuit(rng, operator)


def pursuit_batch(rng: Generator) -> Case:
    form, columns = pick(rng, FORMS), rng.integers(2, 4)
    return _shared_support(rng, form, columns) if chance(rng, 0.3) else _pursuit(rng, form, columns)


def solve_l1(rng: Generator) -> Case:
    system, weighted = _system(rng)
    models = system.models(group_norm(system.price))
    weights = _restate(rng, system, weighted)
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (L1(weights), *args), kwargs, models)


def solve_group(rng: Generator) -> Case:
    system, weighted = _system(rng)
    labels = _labels(rng, system)
    models = system.models(group_norm(system.price, labels))
    weights = _restate(rng, system, weighted)
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (Group(labels, weights), *args), kwargs, models)


def _pursuit(rng: Generator, form: Form, columns: int = 1) -> Case:
    system, weighted = _system(rng, columns)
    labels = _labels(rng, system) if chance(rng, 0.25) else None
    models = system.models(group_norm(system.price, labels))
    weights = _restate(rng, system, weighted, apart=True)
    args, kwargs = arguments(system, form)
    kwargs |= {"weights": weights, "groups": labels}
    return system.case(linbreg.basis_pursuit, args, kwargs, models)


def _shared_support(rng: Generator, form: Form, columns: int) -> Case:
    """With groups="rows" the columns make one problem, and have one sigma."""
    system, weighted = _system(rng, columns)
    system.sigma = np.linalg.norm(system.sigma, keepdims=True)
    if system.status == "infeasible":
        system.sigma = system.sigma / np.sqrt(columns)
    labels = np.arange(len(system.price))
    price, labels, low, high = (
        np.repeat(each, columns) for each in (system.price, labels, system.low, system.high)
    )
    A, b = np.kron(system.A, np.eye(columns)), system.b.ravel()
    model = Model(group_norm(price, labels), A, b, float(system.sigma[0]), low, high)
    weights = _restate(rng, system, weighted)
    args, kwargs = arguments(system, form)
    kwargs |= {"weights": weights, "groups": "rows", "sigma": float(system.sigma[0])}
    return system.case(linbreg.basis_pursuit, args, kwargs, [model])


def _system(rng: Generator, columns: int = 1) -> tuple[System, bool]:
    """A well-scaled system, and whether the call is to have weights."""
    is_complex, weighted = chance(rng, 0.25), chance(rng, 0.75)
    m = rng.integers(3, 13)
    n = rng.integers(2, m + 1) if chance(rng, 0.2) else rng.integers(m + 1, 2 * m + 4)
    A = matrix(rng, m, n, is_complex)
    support = rng.random((n, columns)) < pick(rng, (0.1, 0.3, 0.8))
    support[rng.integers(n)] = True
    truth = normal(rng, (n, columns), is_complex) * support

    weights = rng.uniform(0.5, 2, n) if weighted else np.ones(n)
    if weighted and chance(rng, 0.5):
        A[:, 0] = 1 / np.sqrt(m)  # a baseline
        weights[: pick(rng, (1, 1, 2))] = 0
        if np.linalg.matrix_rank(A[:, weights == 0], tol=0.05) < np.sum(weights == 0):
            raise Unfit

    box = pick(rng, ("", "", "nonnegative", "box")) if not is_complex else ""
    truth = abs(truth) if box == "nonnegative" else truth
    system = exact_system(A, truth, weights)
    if box == "nonnegative":
        system.low = np.where(weights == 0, pick(rng, (0, -np.inf)), 0.0)
    elif box:
        room = rng.uniform(0, 1, (2, n)) * (rng.random((2, n)) < 0.8)
        system.low, system.high = truth.min(axis=1) - room[0], truth.max(axis=1) + room[1]
    system.status = "infeasible" if chance(rng, 0.18) else "optimal"
    pad_rows(rng, system)
    spoil(rng, system)
    if weighted:
        pad_columns(rng, system, low=-np.inf)
    return system, weighted


def _labels(rng: Generator, system: System) -> np.ndarray:
    n = len(system.price)
    labels = rng.permutation(n) // rng.integers(2, 5)
    return np.where(system.price == 0, n, labels) if chance(rng, 0.7) else labels


def _restate(
    rng: Generator, system: System, weighted: bool, apart: bool = False
) -> np.ndarray | None:
    """Disguise the system, and give the weights of the call."""
    if not np.iscomplexobj(system.A):
        loosen_bounds(rng, system)
    disguise(rng, system, priced=weighted, movable=system.price == 0)
    scale_b(rng, system, apart)
    return system.price.copy() if weighted else None
