"""Prove that no x fits b, when the residual stops falling."""

from typing import NamedTuple

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.linalg.batch import Array, norm
from linbreg.operators.base import Operator

_DIRECT_UP_TO = 1 << 22  # entries


class Refutation(NamedTuple):
    """The closest x, and a y with Aᴴy = 0 along which the dual bound grows without end."""

    x: Array
    y: Array
    least_sigma: float


def refute(A: Operator, judge: Judge, tol: float, effort: int) -> Refutation | bool:
    """For one problem: a proof, True if it is feasible, or False if that is still open."""
    if judge.weights is not None and not judge.sigma.any():
        # Without noise, feasibility does not depend on the rows' scale; rounding does.
        verdict = _closest(A, judge, judge.weights, tol, effort)
        if isinstance(verdict, bool):
            return verdict
        plain = _closest(A, judge, np.ones(1), tol, effort)
        return plain if isinstance(plain, Refutation) else verdict
    return _closest(A, judge, np.ones(1), tol, effort)


def _closest(
    A: Operator, judge: Judge, weights: Array, tol: float, effort: int
) -> Refutation | bool:
    x, finished = _least_squares(A, judge.b[0], weights, effort)
    misfit = A.forward(x) - judge.b
    # What rounding alone can leave, with an x this large.
    rounding = 1e-14 * np.sqrt(A.row_squares.max() * A.shape[0]) * norm(x) / judge.size
    if judge.residuals(misfit)[1].item() <= max(tol, 1e-12, rounding.item()):
        return True
    if not finished:
        return False
    y = -misfit * weights**2
    return Refutation(x, y / norm(y), norm(misfit).item())


def _least_squares(A: Operator, b: Array, weights: Array, effort: int) -> tuple[Array, bool]:
    m, n = A.shape
    if A.matrix is not None and m * n <= _DIRECT_UP_TO and min(m, n) <= 20 * effort:
        matrix = A.columns(np.arange(n))
        matrix = (matrix if isinstance(matrix, np.ndarray) else matrix.toarray()) * weights[:, None]
        lengths = np.linalg.norm(matrix, axis=0)
        lengths[lengths == 0] = 1
        matrix /= lengths
        return (np.linalg.lstsq(matrix, b * weights)[0] / lengths)[None], True

    from scipy.sparse.linalg import LinearOperator, lsmr

    weighted = LinearOperator(
        A.shape,
        matvec=lambda x: A.forward(x.reshape(1, -1))[0] * weights,
        rmatvec=lambda y: A.adjoint(y.reshape(1, -1) * weights)[0],
        dtype=b.dtype,
    )
    x, reason = lsmr(weighted, b * weights, atol=1e-13, btol=1e-13, conlim=0, maxiter=effort)[:2]
    return x[None], reason in (0, 2, 5)  # These say that Aᴴ(Ax − b) vanishes.
