"""Checks that share no code with linbreg: the certificate, HiGHS and CVXPY."""

from itertools import count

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


def completion_certificate(M, X, Y, sigma=0.0):
    """The nuclear norm, the residual and the gap, from dense arrays; M has NaN in its gaps."""
    M, X, Y = double(M), double(X), double(Y)
    known = ~np.isnan(M)
    assert not Y[~known].any(), "y must be zero off the known entries"
    b, y = M[known], Y[known]
    residual = ratio(max(np.linalg.norm(X[known] - b) - sigma, 0), np.linalg.norm(b))
    bound = (np.vdot(b, y).real - sigma * np.linalg.norm(y)) / max(1, np.linalg.norm(Y, 2))
    objective = np.linalg.norm(X, "nuc")
    return objective, residual, relative_gap(objective, bound)


def assert_completion_honest(result, M, sigma=0.0):
    """The reported figures are those of the returned x and y, whatever the status."""
    X, Y = result.x.toarray(), result.y.toarray()
    assert X.shape == Y.shape == np.shape(M)
    assert np.isfinite(X).all() and np.isfinite(Y).all()
    objective, residual, gap = completion_certificate(M, X, Y, sigma)
    rounding = max(1e-8, 10 * np.finfo(X.dtype).eps)
    close = {"rtol": 1e-2, "atol": rounding}
    np.testing.assert_allclose(result.objective, objective, rtol=rounding)
    np.testing.assert_allclose(result.residual, residual, err_msg="residual", **close)
    np.testing.assert_allclose(result.gap, gap, err_msg="gap", **close)
    return residual, gap


def assert_completion_certified(result, M, sigma=0.0, tol=1e-4):
    """The result says optimal, and its x and y prove it."""
    assert result.status == "optimal", result.message
    residual, gap = assert_completion_honest(result, M, sigma)
    assert residual <= tol
    assert gap <= tol


def completion_iterates(M, method, mu, tau):
    """The X of each step of Algorithm 2 ("lb") or 4 ("alb"), by a dense SVD."""
    X = P = X_ahead = P_ahead = np.zeros_like(M)
    for k in count():
        pull = P_ahead - tau * np.where(np.isnan(M), 0, X_ahead - M)
        u, s, vt = np.linalg.svd(X_ahead + mu * pull, full_matrices=False)
        X_next = (u * np.maximum(s - mu, 0)) @ vt
        P_next = pull - (X_next - X_ahead) / mu
        momentum = k / (k + 3) if method == "alb" else 0
        X_ahead = X_next + momentum * (X_next - X)
        P_ahead = P_next + momentum * (P_next - P)
        X, P = X_next, P_next
        yield X


def cvxpy_completion(M, sigma=0.0, mu=None):
    """Minimise ‖X‖*, plus ‖X‖²/(2μ) if μ is given, within σ of the known entries."""
    import cvxpy as cp

    known = np.nonzero(~np.isnan(M))
    X = cp.Variable(M.shape, complex=np.iscomplexobj(M))
    cost = cp.normNuc(X) + (cp.sum_squares(X) / (2 * mu) if mu else 0)
    misfit = X[known] - M[known]
    problem = cp.Problem(cp.Minimize(cost), [cp.norm(misfit) <= sigma if sigma else misfit == 0])
    problem.solve(solver=cp.CLARABEL)
    assert problem.status == cp.OPTIMAL
    return X.value
