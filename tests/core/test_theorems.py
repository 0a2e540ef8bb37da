"""The paper's theorems. Each recurrence is written out here and compared step by step."""

from itertools import count, islice

import cvxpy as cp
import numpy as np
import pytest
from instances import FORMS, orthonormal, planted, sparse_vector
from referees import cvxpy_solution, relative_error

from linbreg import basis_pursuit

MU = 5.0
STEPS = 150
MOMENTUM = {"lb": lambda k: 0.0, "alb": lambda k: k / (k + 3)}


def shrink(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def safe_step(A):
    return 1 / (MU * np.linalg.norm(A, 2) ** 2)


def iterates(A, b, steps, tol=1e-14, **options):
    """The x and y that the callback sees in the first `steps` iterations."""
    xs, ys = [], []

    def record(it):
        xs.append(it.x.copy())
        ys.append(it.y.copy())
        return it.iteration == steps

    basis_pursuit(A, b, tol=tol, max_iter=steps + 1, callback=record, **options)
    return np.array(xs), np.array(ys)


def subgradient_form(A, b, tau, momentum):
    """Algorithms 2 and 4."""
    x = p = x_ahead = p_ahead = np.zeros(A.shape[1])
    for k in count():
        pull = p_ahead - tau * A.conj().T @ (A @ x_ahead - b)
        x_next = shrink(x_ahead + MU * pull, MU)
        p_next = pull - (x_next - x_ahead) / MU
        x_ahead = x_next + momentum(k) * (x_next - x)
        p_ahead = p_next + momentum(k) * (p_next - p)
        x, p = x_next, p_next
        yield x


def dual_form(A, b, tau, momentum):
    """Algorithm 3 and its accelerated twin."""
    y = y_ahead = tau * b
    for k in count():
        x = MU * shrink(A.conj().T @ y_ahead, 1)
        yield x
        y_next = y_ahead - tau * (A @ x - b)
        y, y_ahead = y_next, y_next + momentum(k) * (y_next - y)


def v_form(A, b, tau, momentum):
    """The same in v = Aᴴy."""
    v = v_ahead = tau * A.conj().T @ b
    for k in count():
        x = shrink(MU * v_ahead, MU)
        yield x
        v_next = v_ahead - tau * A.conj().T @ (A @ x - b)
        v, v_ahead = v_next, v_next + momentum(k) * (v_next - v)


@pytest.mark.parametrize("recurrence", [subgradient_form, dual_form, v_form])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", MOMENTUM)
def test_the_three_forms_give_the_same_iterates(method, form, dtype, recurrence):
    A, b, _ = planted(dtype=dtype)
    tau = safe_step(A)
    xs, ys = iterates(FORMS[form](A), b, STEPS, method=method, mu=MU, tau=tau)
    expected = np.array(list(islice(recurrence(A, b, tau, MOMENTUM[method]), STEPS)))
    assert expected[-1].any()
    np.testing.assert_allclose(xs, expected, atol=1e-9)
    np.testing.assert_allclose(xs, MU * shrink(ys @ A.conj(), 1), atol=1e-9)
    np.testing.assert_allclose(ys[0], tau * b)


@pytest.mark.parametrize("method", MOMENTUM)
def test_the_answer_is_the_first_iterate_within_tol_and_is_not_polished(method):
    A, b, _ = planted()
    tau = safe_step(A)
    result = basis_pursuit(A, b, method=method, mu=MU, tau=tau, tol=1e-3, max_iter=50_000)
    steps = enumerate(dual_form(A, b, tau, MOMENTUM[method]), start=1)
    k, x = next((k, x) for k, x in steps if relative_error(A @ x, b) <= 1e-3)
    assert result.iterations == k
    np.testing.assert_allclose(result.x, x, atol=1e-9)


def dual_objective(A, b, ys):
    """G at each row of `ys`."""
    return MU / 2 * (shrink(ys @ A, 1) ** 2).sum(axis=-1) - ys @ b


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", MOMENTUM)
def test_the_rate_bound_holds_at_every_iteration(method, seed):
    A, b, _ = planted(nonzeros=12, seed=seed)
    tau = safe_step(A)
    y = cp.Variable(len(b))
    cp.Problem(cp.Minimize(MU / 2 * cp.sum_squares(cp.pos(cp.abs(A.T @ y) - 1)) - b @ y)).solve(
        solver=cp.CLARABEL
    )
    xs, ys = iterates(A, b, 600, method=method, mu=MU, tau=tau)
    stepped = ys - tau * (xs @ A.T - b)  # y¹, y², …: the callback sees the point before the step
    excess = dual_objective(A, b, stepped) - dual_objective(A, b, y.value)
    k = np.arange(1, 601)
    distance = np.sum((y.value - tau * b) ** 2)
    bound = distance / (2 * tau * k) if method == "lb" else 2 * distance / (tau * k**2)
    assert (excess >= -1e-6).all()
    assert (excess <= bound).all()


@pytest.mark.parametrize("tau", [1.0, 0.3])
def test_bregman_is_the_augmented_lagrangian_method(tau):
    A, b, _ = planted(15, 40, 6)
    A, b = A / 5, b / 5  # weak equations, so that the multiplier needs several updates
    xs, ys = iterates(A, b, 5, tol=1e-9, method="bregman", tau=tau)
    assert len(xs) == 5

    def argmin(linear):
        x = cp.Variable(40)
        cost = cp.norm1(x) - linear @ x + tau / 2 * cp.sum_squares(A @ x - b)
        cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        return x.value

    p, multiplier = np.zeros(40), np.zeros(15)
    for x, y in zip(xs, ys, strict=True):
        bregman, lagrangian = argmin(p), argmin(A.T @ multiplier)
        p = p - tau * A.T @ (A @ bregman - b)
        multiplier = multiplier - tau * (A @ lagrangian - b)
        np.testing.assert_allclose(x, bregman, atol=1e-5)
        np.testing.assert_allclose(x, lagrangian, atol=1e-5)
        np.testing.assert_allclose(y, multiplier, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_the_default_step_of_alb_converges_on_orthonormal_rows(form, seed):
    rng = np.random.default_rng(seed)
    A, x = orthonormal(rng, 80, 200), sparse_vector(rng, 200, 12)
    result = basis_pursuit(FORMS[form](A), A @ x, method="alb", mu=MU, tol=1e-5, max_iter=5000)
    assert result.converged
    assert relative_error(result.x, x) < 1e-3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", FORMS)
def test_the_default_step_is_safe_and_not_timid(form, seed):
    A, b, _ = planted(100, 250, 10, seed=seed)
    _, ys = iterates(FORMS[form](A), b, 1, method="alb", mu=MU)
    tau = ys[0] @ b / (b @ b)  # y⁰ = τb
    assert 0.8 <= tau / safe_step(A) <= 1 + 1e-6


@pytest.mark.parametrize("method", ["auto", "lb", "alb", "alb-restart", "bb", "lbfgs"])
def test_a_given_mu_solves_the_smoothed_problem(method):
    A, b, x = planted()
    smoothed = cvxpy_solution(A, b, mu=0.1)
    assert relative_error(smoothed, x) > 0.05  # so the two problems can be told apart
    result = basis_pursuit(A, b, method=method, mu=0.1, tol=1e-7, max_iter=50_000)
    assert result.converged
    assert relative_error(result.x, smoothed) < 1e-4
