"""The largest singular value of a sparse matrix whose top values are clustered."""

import numpy as np

from linbreg.linalg.arrays import Array, Matrix, as_real
from linbreg.linalg.batch import random_like
from linbreg.lowrank.pattern import Pattern

_ALWAYS_EXACT = 200  # columns
_EXACT_UP_TO = 1000  # columns, where the bound would not be tight


def spectral_norm(pattern: Pattern, values: Array, cluster: Array) -> float:
    """‖Y‖₂: exact for few columns, else a bound from above that is tight to second order.

    `cluster` is an orthonormal guess at the top right singular vectors. Near a solution as many
    values as the rank lie at 1, where Lanczos would not tell the largest from the rest. So YᴴY
    is split into the cluster, its complement and their coupling, and each is measured alone.
    """
    if not (values.any() and np.isfinite(values).all()):
        return float(np.abs(values).max())
    n = pattern.shape[1]
    if n <= _ALWAYS_EXACT or 2 * cluster.shape[1] > n:
        return _exactly(pattern, values)
    image = pattern.adjoint_times(values, pattern.times(values, cluster))
    core = cluster.conj().T @ image
    inside = np.linalg.eigvalsh(core).max(initial=0.0)
    leak = image - cluster @ core
    coupling = np.sqrt(np.linalg.eigvalsh(leak.conj().T @ leak).max(initial=0.0))
    if n <= _EXACT_UP_TO and coupling >= 1e-3 * inside:
        return _exactly(pattern, values)
    for accuracy in (0.03, 1e-3, 1e-8):
        outside = _top_outside(pattern, values, cluster, accuracy) * (1 + accuracy)
        if outside < inside - 3 * coupling:
            break
        if n <= _EXACT_UP_TO:
            return _exactly(pattern, values)
    return float(np.linalg.eigvalsh([[inside, coupling], [coupling, outside]])[-1]) ** 0.5


def _exactly(pattern: Pattern, values: Array) -> float:
    dense = pattern.share >= 0.02
    y: Matrix = pattern.dense(values) if dense else pattern.matrix(values)
    gram = y.conj().T @ y
    return float(np.sqrt(np.linalg.eigvalsh(gram if dense else gram.toarray())[-1]))


def _top_outside(pattern: Pattern, values: Array, cluster: Array, accuracy: float) -> float:
    """The largest eigenvalue of YᴴY across the cluster, by Lanczos from a random start."""
    from scipy.linalg import eigh_tridiagonal

    def across(z: Array) -> Array:
        return z - cluster @ (cluster.conj().T @ z)

    # Plain three-term Lanczos: the top value needs no stored basis, and it stays in NumPy's BLAS.
    y = pattern.matrix(values)
    adjoint = y.T.conj(copy=False)
    z = across(random_like(np.empty((pattern.shape[1], 1), values.dtype)))
    z, before, beta = z / np.linalg.norm(z), 0.0 * z, 0.0
    diagonal: list[float] = []
    side: list[float] = []
    for step in range(2000):
        image = across(adjoint @ (y @ z)) - beta * before
        diagonal.append(float(np.sum(as_real(z) * as_real(image))))
        image -= diagonal[-1] * z
        beta = float(np.sqrt(np.sum(as_real(image) ** 2)))
        exhausted = beta <= 1e-13 * max(diagonal)
        if exhausted or (step >= 15 and step % 5 == 0):
            top, vector = eigh_tridiagonal(diagonal, side, select="i", select_range=(step, step))
            slack = beta * abs(vector[-1, 0])
            if exhausted or slack <= accuracy * top[0]:
                return float(top[0])
        side.append(beta)
        z, before = image / beta, z
    return float(top[0] + slack)
