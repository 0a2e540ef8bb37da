"""Checks that share no code with linbreg: the certificate, HiGHS and CVXPY."""

import numpy as np
from scipy.optimize import linprog


def double(array):
    array = np.asarray(array)
    return array.astype(np.result_type(array, np.float64))


def relative_error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def ratio(top, bottom):
    """top / bottom, where 0 / 0 is 0."""
    return top / np.maximum(bottom, np.finfo(float).tiny)


def relative_gap(objective, bound):
    return ratio(np.abs(objective - bound), np.maximum(np.abs(objective), np.abs(bound)))


def certificate(A, b, x, y, sigma=0.0):
    """The residual and the gap of each column, in double precision."""
    b, x, y = double(b), double(x), double(y)
    misfit = np.linalg.norm(A @ x - b, axis=0)
    residual = ratio(np.maximum(misfit - sigma, 0), np.linalg.norm(b, axis=0))
    value = (b.conj() * y).real.sum(axis=0) - sigma * np.linalg.norm(y, axis=0)
    bound = value / np.maximum(1, np.abs(A.T @ y.conj()).max(axis=0))
    return residual, relative_gap(np.abs(x).sum(axis=0), bound)


def assert_honest(result, A, b, sigma=0.0):
    """The reported figures are those of the returned x and y, whatever the status."""
    assert np.isfinite(result.x).all()
    assert np.isfinite(result.y).all()
    residual, gap = certificate(A, b, result.x, result.y, sigma)
    rounding = max(1e-9, 10 * np.finfo(result.x.dtype).eps)
    close = {"rtol": 1e-3, "atol": rounding}
    np.testing.assert_allclose(result.residual, residual.max(), err_msg="residual", **close)
    np.testing.assert_allclose(result.gap, gap.max(), err_msg="gap", **close)
    np.testing.assert_allclose(result.objective, np.abs(double(result.x)).sum(), rtol=rounding)
    return residual.max(), gap.max()


def assert_certified(result, A, b, sigma=0.0, tol=1e-4):
    """The result says optimal, and its x and y prove it."""
    assert result.status == "optimal", result.message
    assert result.converged
    residual, gap = assert_honest(result, A, b, sigma)
    assert residual <= tol
    assert gap <= tol


def highs_solution(A, b):
    """Real basis pursuit as a linear program in the positive and negative parts of x."""
    n = A.shape[1]
    answer = linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=b, method="highs")
    assert answer.success, answer.message
    return answer.x[:n] - answer.x[n:]


def cvxpy_solution(A, b, sigma=0.0, mu=None):
    """Minimise ‖x‖₁, plus ‖x‖²/(2μ) if μ is given, subject to ‖Ax − b‖ ≤ σ."""
    import cvxpy as cp  # slow to import, and most files do without it

    x = cp.Variable(A.shape[1], complex=np.iscomplexobj(A) or np.iscomplexobj(b))
    cost = cp.norm1(x) + (cp.sum_squares(x) / (2 * mu) if mu else 0)
    problem = cp.Problem(cp.Minimize(cost), [cp.norm(A @ x - b) <= sigma if sigma else A @ x == b])
    problem.solve(solver=cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return x.value
