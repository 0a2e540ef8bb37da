"""Problems large enough for the working set, against CVXPY and their own certificates."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from referees import assert_certified, highs_solution, relative_error

import linbreg

WHOLE_GRAM, IN_ROUNDS = (60, 150), (60, 500)
FEW = {"max_iter": 40}  # The ladder needs far more, so this shows that the working set did it.


def noisy(shape, seed=0, level=0.05, dtype=float, alike=0.0, count=None):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((shape[0], shape[1] * (2 if dtype is complex else 1))).view(dtype)
    A += alike * A[:, :1]
    x = rng.standard_normal((shape[1], count or 1)) * (
        rng.random((shape[1], count or 1)) < 8 / shape[1]
    )
    x[1] = 1
    noise = rng.standard_normal((shape[0], count or 1))
    sigma = level * np.linalg.norm(A @ x, axis=0)
    b = A @ x + noise * sigma / np.linalg.norm(noise, axis=0)
    return (A, b, sigma) if count else (A, b[:, 0], sigma[0])


@given(
    st.integers(0, 2**32),
    st.sampled_from([WHOLE_GRAM, IN_ROUNDS, (600, 200), (20, 2000)]),
    st.sampled_from([1e-4, 0.01, 0.3, 0.95]),
    st.sampled_from([0.0, 3.0]),
    st.sampled_from([np.asarray, np.asfortranarray, scipy.sparse.csr_array]),
    st.sampled_from([1e-3, 1e-8]),
)
def test_a_noisy_problem_is_certified_in_a_few_rounds(seed, shape, level, alike, form, tol):
    A, b, sigma = noisy(shape, seed, level, alike=alike)
    result = linbreg.basis_pursuit(form(A), b, sigma=sigma, tol=tol, **FEW)
    assert_certified(result, A, b, sigma, tol)


@pytest.mark.parametrize("shape", [WHOLE_GRAM, IN_ROUNDS])
@pytest.mark.parametrize("bounds", [(None, None), (0, None), (-0.8, 0.9), (0.001, 2)])
@pytest.mark.parametrize("free", [0, 3])
def test_weights_and_bounds(shape, bounds, free):
    A, b, sigma = noisy(shape, level=0.2)
    weights = np.r_[np.zeros(free), np.linspace(0.5, 2, shape[1] - free)]
    result = linbreg.basis_pursuit(
        A, b, sigma=sigma, weights=weights, bounds=bounds, tol=1e-7, **FEW
    )
    x = cp.Variable(shape[1], bounds=list(bounds))
    best = cp.Problem(cp.Minimize(weights @ cp.abs(x)), [cp.norm(A @ x - b) <= sigma]).solve()
    assert result.converged and result.objective == pytest.approx(best, rel=1e-6)
    assert np.array_equal(result.x, np.clip(result.x, bounds[0] or -9, bounds[1] or 9))


@pytest.mark.parametrize(("shape", "count"), [((32, 96), 300), (IN_ROUNDS, 4)])
def test_a_batch_with_a_sigma_for_each_column(shape, count):
    A, b, sigma = noisy(shape, count=count)
    sigma = sigma * np.geomspace(0.1, 30, count)  # The last ones cover all of b.
    assert_certified(linbreg.basis_pursuit(A, b, sigma=sigma, **FEW), A, b, sigma)


def test_complex_unknowns():
    A, b, sigma = noisy(IN_ROUNDS, dtype=complex)
    assert_certified(linbreg.basis_pursuit(A, b, sigma=sigma, **FEW), A, b, sigma)
    assert_certified(linbreg.basis_pursuit(A.real, b, sigma=sigma, **FEW), A.real, b, sigma)


def test_groups():
    A, b, sigma = noisy(IN_ROUNDS, level=0.2)
    result = linbreg.basis_pursuit(A, b, sigma=sigma, groups=np.arange(500) % 125, **FEW)
    x = cp.Variable((4, 125))
    fits = cp.norm(A @ cp.vec(x, order="C") - b) <= sigma
    best = cp.Problem(cp.Minimize(cp.sum(cp.norm(x, axis=0))), [fits]).solve()
    assert result.converged and result.objective == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_problem_with_no_sparse_answer_and_repeated_columns(seed):
    rng = np.random.default_rng(seed)
    A, b = np.repeat(rng.standard_normal((50, 100)), 2, axis=1), rng.standard_normal(50)
    result = linbreg.basis_pursuit(A, b, tol=1e-6, **FEW)
    assert_certified(result, A, b, tol=1e-6)
    assert result.objective == pytest.approx(np.abs(highs_solution(A, b)).sum(), rel=2e-6)


def test_the_finish_is_exact_on_a_clean_problem():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((80, 200)), np.r_[rng.standard_normal(12), np.zeros(188)]
    result = linbreg.basis_pursuit(A, A @ x)
    assert relative_error(result.x, x) < 1e-12 and np.count_nonzero(result.x) == 12


@pytest.mark.parametrize("shape", [(300, 40), (900, 200)])
def test_too_small_a_sigma_is_infeasible(shape):
    A, b, sigma = noisy(shape)
    with pytest.warns(linbreg.ConvergenceWarning, match="least sigma"):
        assert linbreg.basis_pursuit(A, b, sigma=sigma / 2).status == "infeasible"


@pytest.mark.parametrize("shape", [WHOLE_GRAM, IN_ROUNDS])
def test_a_warm_start_from_another_sigma(shape):
    A, b, sigma = noisy(shape)
    earlier = linbreg.basis_pursuit(A, b, sigma=sigma)
    for level in (0.5 * sigma, 3 * sigma):
        result = linbreg.basis_pursuit(A, b, sigma=level, warm_start=earlier, **FEW)
        assert_certified(result, A, b, level)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("low", [None, 0])
def test_a_tall_path_is_optimal_at_every_point(order, low):
    rng = np.random.default_rng(0)
    A = np.asarray(rng.standard_normal((600, 40)), order=order)
    b = A[:, :20] @ rng.standard_normal(20) + rng.standard_normal(600)
    weights = np.linspace(0.5, 2, 40)
    found = linbreg.path(A, b, weights=weights, bounds=(low, None))
    assert np.count_nonzero(found.x[:, -1]) > 8
    rounding = 2e-7 * np.abs(A.T @ b / weights).max()  # Descent is in float32.
    for x in found.x.T[1:]:
        pull = A.T @ (b - A @ x) / weights
        lam = (np.abs(pull) if low is None else pull).max()
        np.testing.assert_allclose(pull[x != 0], lam * np.sign(x[x != 0]), 1e-3, rounding)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_matrix_is_certified_from_the_columns_in_use(order):
    A, b, sigma = noisy((128, 8192))
    result = linbreg.basis_pursuit(np.asarray(A, order=order), b, sigma=sigma, tol=1e-8, **FEW)
    assert_certified(result, A, b, sigma, 1e-8)
