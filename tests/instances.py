"""Seeded test problems, and the forms a matrix can take."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator


def gaussian(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    if np.issubdtype(dtype, np.complexfloating):
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def sparse_vector(rng, n, nonzeros, dtype=float):
    x = np.zeros(n, dtype)
    x[rng.choice(n, nonzeros, replace=False)] = gaussian(rng, nonzeros, dtype)
    return x


def planted(m=30, n=80, nonzeros=5, dtype=float, seed=0):
    """A Gaussian A, b = Ax and the sparse x."""
    rng = np.random.default_rng(seed)
    A = gaussian(rng, (m, n), dtype)
    x = sparse_vector(rng, n, nonzeros, dtype)
    return A, A @ x, x


def hard(seed=0):
    """A and b far past the recovery limit: no method finishes in a few steps."""
    return planted(60, 150, 60, seed=seed)[:2]


def orthonormal(rng, m, n):
    """An m × n matrix with orthonormal rows."""
    return np.linalg.qr(rng.standard_normal((n, m)))[0].T


def as_operator(A, on_product=lambda: None):
    """A behind two functions; `on_product` is called before each product."""

    def forward(x):
        on_product()
        return A @ x

    def adjoint(y):
        on_product()
        return A.conj().T @ y

    return LinearOperator(A.shape, matvec=forward, rmatvec=adjoint, dtype=A.dtype)


FORMS = {"dense": np.asarray, "sparse": scipy.sparse.csr_array, "operator": as_operator}
METHODS = ["auto", "bregman", "lb", "alb", "alb-restart", "bb", "lbfgs"]
