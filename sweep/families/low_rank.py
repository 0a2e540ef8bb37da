"""The nuclear norm: `complete`, `robust_pca`, and `solve` with `Nuclear`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array

import linbreg
from linbreg.regularizers import Nuclear
from sweep.case import Case, Unfit
from sweep.chance import chance, matrix, normal, pick, units
from sweep.costs import LowRankPlusSparse, NuclearNorm
from sweep.disguises import disguise, scale_b
from sweep.fitting import FORMS, add_noise, arguments, exact_system, spoil
from sweep.model import Model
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


def robust_pca(rng: Generator) -> Case:
    """The unknowns are all of X and then all of S."""
    M = _low_rank(rng, largest=6)
    M += 5 * normal(rng, M.shape, np.iscomplexobj(M)) * (rng.random(M.shape) < 0.1)
    known = rng.random(M.shape) < pick(rng, (0.6, 0.85, 1.0))
    if not known.any():
        raise Unfit
    unit, weight = units(rng), 1 / np.sqrt(max(M.shape) * known.mean())
    sigma = rng.uniform(0.01, 0.5) * np.linalg.norm(M[known]) * chance(rng, 0.4)
    kwargs = {"sigma": float(sigma * unit)}
    if chance(rng, 0.5):
        kwargs["weight"] = weight = rng.uniform(0.2, 1.2)
    A = np.tile(np.eye(M.size)[known.ravel()], 2)
    model = Model(LowRankPlusSparse(M.shape, weight), A, M[known], float(sigma))
    M = np.where(known, M * unit, np.nan)
    forms = M, np.ma.masked_invalid(M), coo_array((M[known], known.nonzero()), M.shape)
    return Case(_both_parts, (pick(rng, forms),), kwargs, [model], "optimal", ["a unit of b"], unit)


def _both_parts(M: Any, **options: Any) -> linbreg.Result:
    result = linbreg.robust_pca(M, **options)
    return replace(result, x=np.stack([result.x.toarray(), result.outliers.toarray()]))


def _low_rank(rng: Generator, largest: int) -> np.ndarray:
    # The referee doubles each side of a complex matrix, so those are kept smaller.
    is_complex = chance(rng, 0.2)
    m, n = rng.integers(2, (4 if is_complex else largest) + 1, size=2)
    rank = rng.integers(1, 3)
    return normal(rng, (m, rank), is_complex) @ normal(rng, (rank, n), is_complex) / np.sqrt(rank)
