"""Basis pursuit beside unpenalised dates, under too small a σ, and resumed."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import linbreg
from linbreg.regularizers import L1, Analysis


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("first", [2000, 20240101, 1.7e9, 1.7e12])
def test_an_unpenalised_line_in_dates(form, first):
    days, spikes = np.arange(20.0), 5.0 * np.isin(np.arange(20), (3, 11))
    A, b = form(np.c_[np.ones(20), first + days, np.eye(20)]), 3 + 0.5 * days + spikes
    weights = np.r_[0, 0, np.ones(20)]
    result = linbreg.basis_pursuit(A, b, weights=weights, max_iter=200)
    again = linbreg.basis_pursuit(A, b, weights=weights, warm_start=result, max_iter=200)
    analysed = linbreg.solve(Analysis(np.eye(22), L1(weights)), A, b, max_iter=200)
    for found in (result, again, analysed):
        assert found.converged and found.x[1:] == pytest.approx(np.r_[0.5, spikes], abs=5e-3)


def test_an_operator_under_the_least_misfit_is_told_what_sigma_to_use():
    rng, n = np.random.default_rng(0), 2500
    blur = scipy.sparse.diags_array(
        np.exp(-0.5 * (np.arange(-8, 9) / 2.5) ** 2), offsets=range(-8, 9), shape=(n, n)
    )
    b = blur @ (rng.random(n) * (rng.random(n) < 0.05)) + 0.01 * rng.standard_normal(n)
    A, stated = aslinearoperator(blur), {"bounds": (0, None), "max_iter": 600}
    with pytest.warns(
        linbreg.ConvergenceWarning, match=r"(leaves|works is).* 0\.4\d+.*(sigma|larger)"
    ):
        linbreg.basis_pursuit(A, b, sigma=0.4, **stated)


@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
@pytest.mark.parametrize(("method", "steps"), [("alb", 50), ("lb", 200)])
def test_a_resumed_solve_with_a_given_mu_goes_on(method, steps):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 300))
    b, options, last = A[:, :8] @ rng.uniform(1, 2, 8), {"method": method, "mu": 50}, None
    straight = linbreg.basis_pursuit(A, b, **options)
    for _ in range(5 * straight.iterations // steps):
        last = linbreg.basis_pursuit(A, b, max_iter=steps, warm_start=last, **options)
    assert last.converged and last.x == pytest.approx(straight.x, abs=1e-2)
