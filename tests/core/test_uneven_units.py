"""Unknowns, costs and bounds in units that differ by orders of magnitude."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from referees import assert_certified
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_breast_cancer, load_digits, load_wine

import linbreg
from linbreg.sklearn import BasisPursuit

FORMS = [np.asarray, scipy.sparse.csr_array, aslinearoperator]
TABLES = [load_wine, load_breast_cancer]


def centred(load):
    X, y = load(return_X_y=True)
    return X - X.mean(axis=0), y - y.mean()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("load", TABLES)
def test_a_nonnegative_fit_just_above_the_least_noise(load, form):
    A, b = centred(load)
    sigma = 1.002 * scipy.optimize.nnls(A, b)[1]
    result = linbreg.basis_pursuit(form(A), b, sigma=sigma, bounds=(0, None))
    bound = (b @ result.y - sigma * np.linalg.norm(result.y)) / max(1, (A.T @ result.y).max())
    assert result.converged and result.x.min() >= 0
    assert np.linalg.norm(A @ result.x - b) <= sigma + 1e-4 * np.linalg.norm(b)
    assert result.x.sum() == pytest.approx(bound, rel=1.01e-4)


@pytest.mark.parametrize("load", TABLES)
def test_a_free_fit_just_above_the_least_noise(load):
    A, b = centred(load)
    sigma = 1.01 * np.linalg.norm(A @ np.linalg.lstsq(A, b)[0] - b)
    assert_certified(linbreg.basis_pursuit(A, b, sigma=sigma), A, b, sigma)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("load", [*TABLES, load_digits])
def test_the_least_sigma_within_bounds_is_that_of_nnls(load, form):
    A, b = centred(load)
    least = scipy.optimize.nnls(A, b)[1]
    with pytest.warns(linbreg.ConvergenceWarning, match=f"that works is {least:.6g};"):
        result = linbreg.basis_pursuit(form(A), b, bounds=(0, None))
    assert np.linalg.norm(A @ result.x - b) == pytest.approx(least)


def test_a_positive_regression_is_the_same_on_sparse_features():
    X, y = load_digits(return_X_y=True)
    dense, sparse = (BasisPursuit(positive=True).fit(form(X), y) for form in FORMS[:2])
    assert sparse.sigma_ == pytest.approx(dense.sigma_)
    assert sparse.score(X, y) == pytest.approx(dense.score(X, y), abs=1e-3)


def test_an_unknown_fixed_between_two_float32_numbers():
    A, b = np.float32([[1, 0, 1], [0, 1, 1]]), np.float32([1, 1])
    result = linbreg.basis_pursuit(A, b, bounds=([0, 0, 0.3], [1, 1, 0.3]), max_iter=200)
    assert result.x[2] == np.float32(0.3) and result.x[:2] == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_optimum_of_zero_in_any_units(unit):
    bounds = [(0, None)] * 2 + [(-unit, 5 * unit)] * 2
    result = linbreg.linprog(
        [3 * unit, 0, 0, 0], [[0, -2, 3, 0]], [7 * unit], bounds=bounds, max_iter=200
    )
    assert result.converged and result.objective == 0


@pytest.mark.parametrize("unit", [1e-9, 1])
def test_with_b_zero_the_bounds_set_the_scale(unit):
    result = linbreg.linprog([-1, -1], A_eq=[[1, -2]], b_eq=[0], bounds=(0, 4 * unit))
    assert result.x / unit == pytest.approx([4, 2], rel=1e-3)
    result = linbreg.basis_pursuit([[1, -2]], [0], bounds=(unit, None))
    assert result.x / unit == pytest.approx([2, 1], rel=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_a_planted_ray_is_found_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, ray = rng.standard_normal((8, 15)), rng.random(15) * (rng.random(15) < 0.6)
    A -= np.outer(A @ ray, ray) / (ray @ ray)
    c = rng.standard_normal(15)
    c -= (c @ ray + 0.1) * ray / (ray @ ray)
    with pytest.warns(linbreg.ConvergenceWarning, match="Unbounded"):
        linbreg.linprog(c * 1e9 ** (seed % 3 - 1), A_eq=A, b_eq=A @ rng.random(15), max_iter=300)


def test_a_limit_names_the_check_that_failed():
    A = np.diag([1.0, 1e-9])
    earlier = linbreg.basis_pursuit(A, [1, 0])  # It fits the new b but for the small equation.
    with pytest.warns(linbreg.ConvergenceWarning, match="smallest equations are off"):
        linbreg.basis_pursuit(A, [1, 1e-9], warm_start=earlier, max_iter=1)
