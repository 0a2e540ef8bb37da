"""The nuclear norm: `complete`, and `solve` with `Nuclear`."""

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array

import linbreg
from linbreg.regularizers import Nuclear
from sweep.case import Case, Unfit
from sweep.chance import chance, matrix, normal, pick, units
from sweep.costs import NuclearNorm
from sweep.disguises import disguise, scale_b
from sweep.fitting import FORMS, add_noise, arguments, exact_system, spoil
from sweep.padding import pad_rows


def solve_nuclear(rng: Generator) -> Case:
    truth = _low_rank(rng, largest=5)
    n = truth.size
    A = matrix(rng, rng.integers(n // 3 + 1, n + 3), n, np.iscomplexobj(truth))
    system = exact_system(A, truth.reshape(n, 1), np.ones(n))
    system.status = "infeasible" if chance(rng, 0.18) else "optimal"
    pad_rows(rng, system)
    spoil(rng, system)
    models = system.models(NuclearNorm(truth.shape))
    disguise(rng, system, priced=False)
    scale_b(rng, system)
    args, kwargs = arguments(system, pick(rng, FORMS))
    return system.case(linbreg.solve, (Nuclear(truth.shape), *args), kwargs, models)


def complete(rng: Generator) -> Case:
    """Only a common unit leaves the nuclear norm's answer as it is."""
    truth = _low_rank(rng, largest=7)
    known = rng.random(truth.shape) < rng.uniform(0.4, 0.95)
    if not known.any():
        raise Unfit
    n = truth.size
    system = exact_system(np.eye(n)[known.ravel()], truth.reshape(n, 1), np.ones(n))
    if chance(rng, 0.4):
        add_noise(rng, system)
    unit = units(rng)
    M = np.full_like(truth, np.nan)
    M[known] = system.b[:, 0] * unit
    forms = M, np.ma.masked_invalid(M), coo_array((M[known], known.nonzero()), M.shape)
    kwargs = {"sigma": float(system.sigma[0] * unit)}
    models = system.models(NuclearNorm(truth.shape))
    notes = [*system.notes, "a unit of b"]
    return Case(linbreg.complete, (pick(rng, forms),), kwargs, models, "optimal", notes, unit)


def _low_rank(rng: Generator, largest: int) -> np.ndarray:
    # The referee doubles each side of a complex matrix, so those are kept smaller.
    is_complex = chance(rng, 0.2)
    m, n = rng.integers(2, (4 if is_complex else largest) + 1, size=2)
    rank = rng.integers(1, 3)
    return normal(rng, (m, rank), is_complex) @ normal(rng, (rank, n), is_complex) / np.sqrt(rank)
