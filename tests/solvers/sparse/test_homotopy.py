"""The float32 start for batches, against scikit-learn's LARS and problems solved one by one."""

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import lars_path

import linbreg
from linbreg.solvers.sparse.homotopy import Homotopy

COUNT = 64


def batch(shape=(40, 100), alike=0.0):
    rng = np.random.default_rng(0)
    A = rng.standard_normal(shape)
    A += alike * A[:, :1]
    x = rng.random((shape[1], COUNT)) * (rng.random((shape[1], COUNT)) < 0.15)
    x[1] = 1
    return A, A @ x, rng.uniform(0.02, 0.5, COUNT) * np.linalg.norm(A @ x, axis=0)


@pytest.mark.parametrize("shape", [(40, 100), (70, 130), (90, 30)])
@pytest.mark.parametrize("positive", [False, True])
def test_the_homotopy_alone_ends_on_the_lasso_path_where_the_misfit_is_sigma(shape, positive):
    (A, B, sigma), n = batch(shape, alike=0.5), shape[1]
    weights, g, x = np.linspace(0.5, 2, n), B.T @ A, np.zeros((COUNT, n))
    top = ((g if positive else np.abs(g)) / weights).max(axis=1)
    levels = np.column_stack([top, 0 * top, sigma, (B**2).sum(axis=0)])
    penalties = weights, np.full(n, 0.0 if positive else -np.inf), np.full(n, np.inf)
    Homotopy(A.T @ A, penalties, shape[0]).follow(g, x, levels)
    assert np.linalg.norm(A @ x.T - B, axis=0) == pytest.approx(sigma, rel=1e-2)
    for b, found, lam in zip(B.T, x, levels[:, 0], strict=True):
        options = {"method": "lasso", "alpha_min": lam / len(b), "positive": positive}
        expected = lars_path(A / weights, b, **options)[2][:, -1] / weights
        assert found == pytest.approx(expected, abs=1e-3)


CASES = {
    "plain": lambda A, B, sigma: (A, B, sigma, {}),
    "no noise": lambda A, B, sigma: (A, B, 0 * sigma, {}),
    "noise that covers b": lambda A, B, sigma: (A, B * (np.arange(COUNT) % 3), 4 * sigma, {}),
    "weights": lambda A, B, sigma: (A, B, sigma, {"weights": np.geomspace(1e-3, 1e3, 100)}),
    "a free unknown": lambda A, B, sigma: (A, B, sigma, {"weights": np.arange(100.0)}),
    "signs": lambda A, B, sigma: (A, B, sigma, {"bounds": (0, np.inf)}),
    "a box": lambda A, B, sigma: (A, B, sigma, {"bounds": (-0.1, 1)}),
    "repeated and zero columns": lambda A, B, sigma: (np.hstack([A, -A, 0 * A]), B, sigma, {}),
    "nearly parallel columns": lambda A, B, sigma: (*batch(alike=300)[:2], sigma, {}),
    "beyond float32": lambda A, B, sigma: (A * 1e-40, B * 1e45, sigma * 1e45, {}),
    "sparse": lambda A, B, sigma: (scipy.sparse.csr_array(A), B, sigma, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_batch_is_proved_at_once_and_agrees_with_its_single_problems(name):
    A, B, sigma, options = CASES[name](*batch())
    result = linbreg.basis_pursuit(A, B, sigma=sigma, tol=1e-7, **options)
    assert (result.status, result.iterations) == ("optimal", 1)
    weights = options.get("weights", 1.0)
    for i in range(0, COUNT, 13):
        alone = linbreg.basis_pursuit(A, B[:, i], sigma=sigma[i], tol=1e-7, **options)
        assert np.abs(weights * result.x[:, i]).sum() == pytest.approx(alone.objective, rel=1e-6)
