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


def gappy(shape=(40, 30), rank=2, share=0.6, dtype=float, seed=0, noise=0.0):
    """A low-rank matrix with NaN in its gaps and noise on the rest, and the clean, whole one."""
    rng = np.random.default_rng(seed)
    whole = gaussian(rng, (shape[0], rank), dtype) @ gaussian(rng, (rank, shape[1]), dtype)
    return hide(whole + noise * gaussian(rng, shape, dtype), share, seed), whole


def hide(whole, share, seed=0):
    """Keep about this share of the entries, and one at least of each row and column."""
    rng = np.random.default_rng([seed, 1])
    known = rng.random(whole.shape) < share
    steps = np.arange(max(whole.shape))
    known[steps % whole.shape[0], steps % whole.shape[1]] = True
    return np.where(known, whole, np.nan)


def stored(M):
    """The known entries of M, zeros too, as a COO array."""
    known = np.nonzero(~np.isnan(M))
    return scipy.sparse.coo_array((M[known], known), shape=M.shape)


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
