"""Planted low-rank matrices, and the accuracy of a completion, with no dense matrix formed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, eigsh

import linbreg

RANK = 10
CHUNK = 2**16  # entries sampled at a time, so that the peak memory is the solver's


@dataclass(frozen=True)
class Planted:
    """The matrix `left @ right.T`, and the entries of it that are known."""

    left: np.ndarray
    right: np.ndarray
    known: sparse.coo_array


def planted(n: int, freedom: float, seed: int) -> Planted:
    """The paper's problem. `freedom` is its FR: degrees of freedom over known entries."""
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, n, RANK))
    # Row by row, since one draw from all n² positions may list them all.
    counts = rng.multinomial(round(RANK * (2 * n - RANK) / freedom), np.full(n, 1 / n))
    rows = np.repeat(np.arange(n, dtype=np.int32), counts)
    cols = np.concatenate([rng.choice(n, k, replace=False).astype(np.int32) for k in counts])
    values = entries(left, right, rows, cols)
    return Planted(left, right, sparse.coo_array((values, (rows, cols)), shape=(n, n)))


def entries(left: np.ndarray, right: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    values = np.empty(len(rows))
    for start in range(0, len(rows), CHUNK):
        part = slice(start, start + CHUNK)
        values[part] = np.einsum("ij,ij->i", left[rows[part]], right[cols[part]])
    return values


def singular_values(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Those of `left @ right.T`, whether or not the factors are orthonormal."""
    core = np.linalg.qr(left, mode="r") @ np.linalg.qr(right, mode="r").T
    return np.linalg.svd(core, compute_uv=False)


def spectral_norm(Y: sparse.csr_array, tol: float) -> float:
    if max(Y.shape) <= 1000:
        return float(np.linalg.norm(Y.toarray(), 2))
    # A wide Lanczos basis, because an optimal Y has a cluster of singular values at 1.
    gram = aslinearoperator(Y.T) @ aslinearoperator(Y)
    start = np.random.default_rng(0).standard_normal(Y.shape[1])
    return float(np.sqrt(eigsh(gram, 1, v0=start, ncv=60, tol=tol, return_eigenvectors=False)[0]))


def error(problem: Planted, result: linbreg.Result) -> float:
    """The relative distance from the planted matrix, over all n² entries."""
    x = result.x
    difference = np.hstack([x.u * x.s, -problem.left]), np.hstack([x.vt.T, problem.right])
    size = np.linalg.norm(singular_values(problem.left, problem.right))
    return float(np.linalg.norm(singular_values(*difference)) / size)


def certify(problem: Planted, result: linbreg.Result, tol: float) -> float:
    """The accuracy that x and y prove. A time is worthless without it, so a miss is an error."""
    known, left, right = problem.known, result.x.u * result.x.s, result.x.vt.T
    misfit = entries(left, right, known.row, known.col) - known.data
    residual = np.linalg.norm(misfit) / np.linalg.norm(known.data)

    # The bound holds only for a Y that is zero off the known entries, so read no others.
    y = sparse.csr_array(result.y)[known.row, known.col]
    Y = sparse.csr_array((y, (known.row, known.col)), shape=known.shape)
    bound = known.data @ y / max(1, spectral_norm(Y, tol / 10))
    objective = singular_values(left, right).sum()
    proved = float(np.max([residual, abs(objective - bound) / max(objective, abs(bound))]))
    if not proved <= tol:
        raise RuntimeError(f"linbreg's answer proves only {proved:.1e}, not {tol:.1e}")
    return proved
