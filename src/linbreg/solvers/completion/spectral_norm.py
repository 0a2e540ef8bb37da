"""The largest singular value of a sparse matrix whose top values are clustered."""

from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array, Matrix, as_real, double
from linbreg.linalg.batch import random_like
from linbreg.solvers.completion.pattern import Pattern

_ALWAYS_EXACT = 200  # columns
_EXACT_UP_TO = 1000  # columns, where the bound would not be tight


class Cluster(NamedTuple):
    """YᴴY on an orthonormal block V: the part within it, and the part that leaves it."""

    core: Array  # VᴴYᴴYV
    leak: Array  # a square matrix with the same Gram matrix as YᴴYV − V·core

    @classmethod
    def of(cls, pattern: Pattern, values: Array, block: Array) -> "Cluster":
        image = pattern.adjoint_times(values, pattern.times(values, block))
        core = block.conj().T @ image
        image -= block @ core
        squares, turn = np.linalg.eigh(double(image.conj().T @ image))
        return cls(double(core), (turn * np.sqrt(np.maximum(squares, 0.0))).conj().T)

    def top(self, outside: float) -> float:
        """A bound on ‖YᴴY‖₂, given one that holds across the block."""
        rest = outside * np.eye(len(self.core))
        whole = np.block([[self.core, self.leak.conj().T], [self.leak, rest]])
        return float(np.linalg.eigvalsh(whole).max(initial=outside))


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
    block = Cluster.of(pattern, values, cluster)
    inside = np.linalg.eigvalsh(block.core).max(initial=0.0)
    coupling = np.linalg.norm(block.leak, 2) if block.leak.size else 0.0
    if n <= _EXACT_UP_TO and coupling >= 1e-3 * inside:
        return _exactly(pattern, values)
    for accuracy in (0.03, 1e-3, 1e-8):
        found = _top_outside(pattern, values, cluster, accuracy)
        top = block.top(found * (1 + accuracy))
        # Stop once a finer look across the cluster could hardly lower the bound.
        if (
            found * (1 + accuracy) < inside
            and top - block.top(found) <= 0.5 * coupling * accuracy**0.5
        ):
            break
        if n <= _EXACT_UP_TO:
            return _exactly(pattern, values)
    return top**0.5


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
