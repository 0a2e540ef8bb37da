"""`solve` with a prior J(Lx): `Analysis` and `TotalVariation`."""

from math import prod

import numpy as np
from numpy.random import Generator

import linbreg
from linbreg.regularizers import L1, Analysis, Group, TotalVariation
from sweep.case import Case, Unfit
from sweep.chance import chance, matrix, normal, pick, units
from sweep.costs import SumOfNorms, group_norm
from sweep.disguises import disguise, loosen_bounds, scale_b, shift_unknowns
from sweep.families.signals import any_shape, blocks, gradient
from sweep.fitting import FORMS, arguments, exact_system, spoil
from sweep.system import System


def solve_analysis(rng: Generator) -> Case:
    n = int(rng.integers(5, 17))
    L = _transform(rng, n)
    p = len(L)
    # Signals for which Lx has many zeros.
    _, values, vt = np.linalg.svd(L[rng.permutation(p)[: min(p, n) // 2]])
    simple = vt[np.sum(values > 1e-9) :].real
    system = _system(rng, simple.T @ normal(rng, (len(simple), pick(rng, (1, 1, 1, 2)))))

    weights = rng.uniform(0.5, 2, p) if chance(rng, 0.5) else np.ones(p)
    weights[: pick(rng, (0, 0, 0, 1))] = 0
    labels = rng.permutation(p) // rng.integers(2, 4) if chance(rng, 0.3) else None
    models = system.models(SumOfNorms(group_norm(weights, labels).layers @ L))
    _restate(rng, system, flat_is_free=not L.sum(axis=1).any())
    if chance(rng, 0.5):
        L, weights = L * units(rng), weights * units(rng)
        system.notes.append("units of L and of cost")
    J = Analysis(pick(rng, FORMS)(L), L1(weights) if labels is None else Group(labels, weights))
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (J, *args), kwargs, models)


def solve_total_variation(rng: Generator) -> Case:
    shape = any_shape(rng)
    truth = np.column_stack([blocks(rng, shape) for _ in range(pick(rng, (1, 1, 1, 2)))])
    system = _system(rng, truth + pick(rng, (0, 0.1)) * normal(rng, (prod(shape), 1)))
    models = system.models(SumOfNorms(gradient(shape)))
    _restate(rng, system, flat_is_free=True)
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (TotalVariation(shape), *args), kwargs, models)


def _transform(rng: Generator, n: int) -> np.ndarray:
    kind = pick(rng, ("differences", "differences", "frame", "tall", "wide", "deficient"))
    is_complex = chance(rng, 0.2)
    if kind == "differences":
        return np.diff(np.eye(n), rng.integers(1, 3), axis=0)
    if kind == "frame":
        return np.linalg.qr(normal(rng, (n + rng.integers(n + 1), n), is_complex)).Q
    if kind == "deficient":
        return matrix(rng, n + 2, n - 2, is_complex) @ matrix(rng, n - 2, n)
    return matrix(rng, n + 4 if kind == "tall" else n - 2, n, is_complex)


def _system(rng: Generator, truth: np.ndarray) -> System:
    """Well-scaled measurements of the columns of `truth`, perhaps noisy or infeasible."""
    if truth.std(axis=0).min() < 0.05:
        raise Unfit
    n, is_complex = len(truth), chance(rng, 0.25)
    truth = truth / truth.std(axis=0)
    A = matrix(rng, rng.integers(n // 2 + 1, n + 2), n, is_complex)
    if chance(rng, 0.2):
        A = np.linalg.qr(A.T).Q.T  # orthonormal rows
    system = exact_system(A, truth, np.ones(n))
    if not is_complex and chance(rng, 0.4):
        room = pick(rng, (0.0, 0.1, rng.random(n))) * np.ones(n)
        system.low = truth.min() - room
        system.high = pick(rng, (truth.max() + room, system.high))
    system.status = "infeasible" if chance(rng, 0.15) else "optimal"
    spoil(rng, system)
    return system


def _restate(rng: Generator, system: System, flat_is_free: bool) -> None:
    if not np.iscomplexobj(system.A):
        loosen_bounds(rng, system)
    # Never both a shift and the mixing of rows that `disguise` may choose.
    if flat_is_free and chance(rng, 0.4):
        shift_unknowns(rng, system, True, alike=True)
    else:
        disguise(rng, system, priced=False)
    scale_b(rng, system, apart=True)
