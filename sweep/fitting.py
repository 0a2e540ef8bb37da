"""What the calls that take A, b, sigma and bounds have in common."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from sweep.chance import chance, noise, pick
from sweep.costs import LinearCost
from sweep.referee import least_misfit
from sweep.system import System

Form = Callable[[np.ndarray], Any]


def operator(A: np.ndarray) -> LinearOperator:
    """Products only, so that the solver cannot look at the entries."""
    return LinearOperator(A.shape, A.__matmul__, A.conj().T.__matmul__, dtype=A.dtype)


FORMS: tuple[Form, ...] = (np.array, csr_array, operator)


def exact_system(A: np.ndarray, truth: np.ndarray, price: np.ndarray) -> System:
    """Equations that each column of `truth` meets, with no bounds."""
    m, n = A.shape
    sigma, far = np.zeros(truth.shape[1]), np.full(n, np.inf)
    return System(A, A @ truth, sigma, price, -far, far, np.zeros(m, bool), "optimal")


def add_noise(rng: Generator, system: System) -> None:
    """Add noise, and a sigma that leaves room around the truth."""
    errors = np.column_stack([noise(rng, b, 0.003, 0.3) for b in system.b.T])
    system.b = system.b + errors
    system.sigma = np.linalg.norm(errors, axis=0) * rng.uniform(1.05, 1.5)
    system.notes.append("noise")


def make_infeasible(rng: Generator, system: System) -> None:
    """Put one column of b out of reach, with sigma at zero or under the least that works."""
    m, n = system.A.shape
    if m <= n and (not system.bounded or chance(rng, 0.5)):
        for row in rng.integers(m, size=2):
            system.add_row(system.A[row], system.b[row])
    column = rng.integers(system.b.shape[1])
    system.b = system.b.copy()
    system.b[:, column] += noise(rng, system.b[:, column], 0.3, 2)
    if chance(rng, 0.5):
        least = least_misfit(system.models(LinearCost(system.price))[column])
        system.sigma = np.full(system.b.shape[1], least * pick(rng, (0.5, 0.9)))
    system.status = "infeasible"


def spoil(rng: Generator, system: System) -> None:
    """Leave an exact system as it is, or make it noisy or infeasible."""
    if system.status == "infeasible":
        make_infeasible(rng, system)
    elif chance(rng, 0.4):
        add_noise(rng, system)


def arguments(system: System, form: Form) -> tuple[tuple[Any, Any], dict[str, Any]]:
    """A and b, then sigma and bounds."""
    batch = system.b.shape[1] > 1
    kwargs: dict[str, Any] = {}
    if system.sigma.any():
        kwargs["sigma"] = system.sigma.copy() if batch else float(system.sigma[0])
    if system.bounded:
        kwargs["bounds"] = (system.low.copy(), system.high.copy())
    return (form(system.A), (system.b if batch else system.b[:, 0]).copy()), kwargs
