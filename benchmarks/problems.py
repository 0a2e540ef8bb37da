"""The problems that are timed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Problem:
    """Minimise ‖x‖₁ subject to Ax = b. `x` is the solution, where it is known."""

    A: Any
    b: np.ndarray
    x: np.ndarray | None = None


def sparse_signal(rng: np.random.Generator, n: int, nonzeros: int) -> np.ndarray:
    x = np.zeros(n)
    x[rng.choice(n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    return x


def gaussian(m: int, n: int, nonzeros: int, seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    x = sparse_signal(rng, n, nonzeros)
    return Problem(A, A @ x, x)


def partial_dct(m: int, n: int, nonzeros: int, seed: int) -> Problem:
    """m random rows of the DCT, matrix-free."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(n, m, replace=False)

    def forward(x: np.ndarray) -> np.ndarray:
        return scipy.fft.dct(x.ravel(), norm="ortho")[rows]

    def adjoint(y: np.ndarray) -> np.ndarray:
        full = np.zeros(n, y.dtype)
        full[rows] = y.ravel()
        return scipy.fft.idct(full, norm="ortho")

    x = sparse_signal(rng, n, nonzeros)
    return Problem(LinearOperator((m, n), forward, adjoint, dtype=float), forward(x), x)


def sparse_matrix(m: int, n: int, nonzeros: int, seed: int) -> Problem:
    """Gaussian entries at random places, 20 to a column on average."""
    rng = np.random.default_rng(seed)
    places = rng.integers(m, size=20 * n), rng.integers(n, size=20 * n)
    A = scipy.sparse.csc_matrix((rng.standard_normal(20 * n), places), (m, n))
    x = sparse_signal(rng, n, nonzeros)
    return Problem(A, A @ x, x)


def nmr() -> Problem:
    """An HSQC spectrum acquired at 25% sampling: 512 complex columns that share one matrix."""
    with np.load(DATA / "nmr_hsqc.npz") as file:
        A = np.exp(2j * np.pi * np.outer(file["idx"], np.arange(256)) / 256) / 16
        return Problem(A, file["B"])
