"""Every method on every kind of matrix, against CVXPY."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse
from instances import FORMS, METHODS, gaussian, planted, sparse_vector
from referees import assert_certified, cvxpy_solution, relative_error

from linbreg import basis_pursuit


@cache
def refereed(dtype, noise):
    A, b, _ = planted(dtype=dtype)
    error = gaussian(np.random.default_rng(1), b.shape, dtype)
    sigma = noise * np.linalg.norm(b)
    b = b + sigma * error / np.linalg.norm(error)
    return A, b, sigma, cvxpy_solution(A, b, sigma)


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_each_method_solves_basis_pursuit_itself(method, form, dtype, noise):
    A, b, sigma, expected = refereed(dtype, noise)
    result = basis_pursuit(FORMS[form](A), b, sigma=sigma, method=method)
    assert_certified(result, A, b, sigma)
    assert result.x.dtype == dtype
    assert result.objective == pytest.approx(np.abs(expected).sum(), rel=5e-4)
    assert relative_error(result.x, expected) < 1e-2


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", FORMS)
def test_a_tolerance_beyond_single_precision_is_met(form, dtype, noise):
    A, b, sigma, _ = refereed(dtype, noise)
    assert_certified(basis_pursuit(FORMS[form](A), b, sigma=sigma, tol=1e-10), A, b, sigma, 1e-10)


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("form", FORMS)
def test_single_precision_stays_single_and_is_certified(form, dtype, noise):
    A, b, _ = planted(dtype=dtype)
    sigma = noise * float(np.linalg.norm(b))
    result = basis_pursuit(FORMS[form](A), b, sigma=sigma)
    assert result.x.dtype == dtype
    assert_certified(result, A, b, sigma)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("matrix", "data"), [(float, complex), (complex, float)])
def test_real_and_complex_mix(matrix, data, form):
    rng = np.random.default_rng(0)
    A, b = gaussian(rng, (10, 30), matrix), gaussian(rng, 10, data)
    result = basis_pursuit(FORMS[form](A), b)
    assert_certified(result, A, b)
    assert result.objective == pytest.approx(np.abs(cvxpy_solution(A, b)).sum(), rel=5e-4)


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 0.5, 0.999])
def test_any_level_of_noise(noise):
    A, b, _ = planted()
    sigma = noise * np.linalg.norm(b)
    assert_certified(basis_pursuit(A, b, sigma=sigma), A, b, sigma)


@pytest.mark.parametrize("nonzeros", [160, 240])
def test_the_papers_size_is_recovered_exactly(nonzeros):
    A, b, x = planted(800, 2000, nonzeros)
    result = basis_pursuit(A, b, tol=1e-6)
    assert_certified(result, A, b, tol=1e-6)
    assert relative_error(result.x, x) < 1e-6


def test_a_large_sparse_matrix():
    rng = np.random.default_rng(0)
    A = scipy.sparse.random_array((1000, 4000), density=0.01, rng=rng, format="csc")
    A.data = rng.standard_normal(A.nnz)
    b = A @ sparse_vector(rng, 4000, 50)
    assert_certified(basis_pursuit(A, b), A, b)


def test_the_same_call_gives_the_same_answer():
    A, b, _ = planted(nonzeros=20)
    first, second = basis_pursuit(A, b), basis_pursuit(A, b)
    np.testing.assert_array_equal(first.x, second.x)
    assert first.products == second.products
