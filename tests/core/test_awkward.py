"""Problems far from a Gaussian matrix and a sparse signal. The default must certify them all."""

import numpy as np
import pytest
import pywt
from instances import FORMS, orthonormal, planted, sparse_vector
from referees import assert_certified, highs_solution, relative_error

from linbreg import ConvergenceWarning, basis_pursuit


def past_the_recovery_limit(rng):
    return rng.standard_normal((60, 150)), sparse_vector(rng, 150, 45)


def tall(rng):
    return rng.standard_normal((100, 40)), rng.standard_normal(40)


def square(rng):
    return rng.standard_normal((40, 40)), rng.standard_normal(40)


def rank_deficient(rng):
    A = rng.standard_normal((60, 25)) @ rng.standard_normal((25, 150))
    return A, sparse_vector(rng, 150, 10)


def correlated_columns(rng):
    """Overlapping windows of a real ECG: neighbours correlate above 0.95."""
    windows = np.lib.stride_tricks.sliding_window_view(pywt.data.ecg().astype(float), 60)
    return windows[:150].T, sparse_vector(rng, 150, 6)


def one_common_factor(rng):
    A = rng.standard_normal((60, 1)) + 0.05 * rng.standard_normal((60, 150))
    return A, sparse_vector(rng, 150, 8)


def repeated_columns(rng):
    A = rng.standard_normal((40, 50))
    return np.hstack([A, A, -A]), sparse_vector(rng, 150, 6)


def condition_number_1e5(rng):
    A = orthonormal(rng, 60, 60) * np.logspace(0, -5, 60) @ orthonormal(rng, 60, 150)
    return A, sparse_vector(rng, 150, 10)


def uneven_columns(rng):
    return rng.standard_normal((60, 150)) * np.logspace(-2, 2, 150), sparse_vector(rng, 150, 10)


def six_orders_of_magnitude(rng):
    x = np.zeros(150)
    x[rng.choice(150, 10, replace=False)] = rng.choice([-1, 1], 10) * np.logspace(-3, 3, 10)
    return rng.standard_normal((60, 150)), x


AWKWARD = [
    past_the_recovery_limit,
    tall,
    square,
    rank_deficient,
    correlated_columns,
    one_common_factor,
    repeated_columns,
    condition_number_1e5,
    uneven_columns,
    six_orders_of_magnitude,
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", AWKWARD)
def test_the_optimum_is_that_of_highs(make, seed):
    A, x = make(np.random.default_rng(seed))
    b = A @ x
    result = basis_pursuit(A, b, tol=1e-7)
    assert_certified(result, A, b, tol=1e-7)
    assert result.objective == pytest.approx(np.abs(highs_solution(A, b)).sum(), rel=1e-4)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("make", AWKWARD)
def test_every_form_is_certified_with_default_options(make, form, noise):
    A, x = make(np.random.default_rng(3))
    b = A @ x
    sigma = noise * np.linalg.norm(b)
    assert_certified(basis_pursuit(FORMS[form](A), b, sigma=sigma), A, b, sigma)


@pytest.mark.parametrize("form", FORMS)
def test_the_smallest_of_six_orders_of_magnitude_is_found(form):
    A, x = six_orders_of_magnitude(np.random.default_rng(0))
    result = basis_pursuit(FORMS[form](A), A @ x, tol=1e-9)
    np.testing.assert_allclose(result.x, x, atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_noisy_tall_data_needs_a_sigma_above_the_least_squares_misfit(form):
    A, b, x = planted(100, 40, 5)
    b = b + 0.05 * np.random.default_rng(1).standard_normal(100)
    least = np.linalg.norm(A @ np.linalg.lstsq(A, b)[0] - b)
    for sigma in (0.0, 0.8 * least):
        with pytest.warns(ConvergenceWarning):
            assert basis_pursuit(FORMS[form](A), b, sigma=sigma).status == "infeasible"
    result = basis_pursuit(FORMS[form](A), b, sigma=1.2 * least)
    assert_certified(result, A, b, 1.2 * least)
    assert relative_error(result.x, x) < 0.1
