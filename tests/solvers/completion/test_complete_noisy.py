"""Noisy completion by descent on the factors, against CVXPY and its recomputed certificate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import gappy
from referees import assert_completion_certified, assert_completion_honest, cvxpy_completion

from linbreg import ConvergenceWarning, complete
from linbreg.solvers.completion.nuclear_norm import Cluster
from linbreg.solvers.completion.pattern import Pattern
from linbreg.solvers.completion.stages import Bregman


def noisy(shape=(90, 70), share=0.5, dtype=float, seed=0, noise=0.1):
    M, whole = gappy(shape, 3, share, dtype, seed, noise)
    return M, float(np.linalg.norm((M - whole)[~np.isnan(M)]))


@pytest.fixture
def no_fallback(monkeypatch):
    """The fit of the factors must finish alone."""
    monkeypatch.setattr(Bregman, "__iter__", lambda _: pytest.fail("fell back"))


@pytest.mark.usefixtures("no_fallback")
class TestAlone:
    @pytest.mark.parametrize("dtype", [float, complex, np.float32, np.complex64])
    def test_each_type(self, dtype):
        M, sigma = noisy(dtype=complex if np.dtype(dtype).kind == "c" else float)
        result = complete(M.astype(dtype), sigma=sigma)
        assert result.x.u.dtype == dtype
        assert_completion_certified(result, M.astype(dtype), sigma)

    @pytest.mark.parametrize(
        ("shape", "share", "noise"),
        [((60, 140), 0.5, 1e-5), ((80, 80), 1.0, 0.5), ((400, 300), 0.15, 0.1)],
    )
    def test_shapes_and_levels(self, shape, share, noise):
        M, sigma = noisy(shape, share, noise=noise)
        assert_completion_certified(complete(M, sigma=sigma), M, sigma)

    @pytest.mark.parametrize("unit", [1e-60, 1e60])
    def test_units_beyond_single_precision(self, unit):
        M, sigma = noisy()
        assert_completion_certified(complete(M * unit, sigma=sigma * unit), M * unit, sigma * unit)

    def test_agrees_with_cvxpy(self):
        M, sigma = noisy((24, 22), 0.8, noise=0.3)
        result = complete(M, sigma=sigma, tol=1e-7)
        assert_completion_certified(result, M, sigma, 1e-7)
        np.testing.assert_allclose(result.x.toarray(), cvxpy_completion(M, sigma), atol=2e-3)

    def test_the_barrier_leaves_no_false_rank(self):
        M, sigma = noisy()
        assert complete(M, sigma=4 * sigma).x.rank == 3

    def test_warm_start(self):
        M, sigma = noisy()
        cold = complete(M, sigma=sigma)
        assert complete(M, sigma=sigma, warm_start=cold).iterations == 0
        for factor in (0.98, 3.0):
            warm = complete(M, sigma=factor * sigma, warm_start=cold)
            assert_completion_certified(warm, M, factor * sigma)
        assert complete(M, sigma=0.98 * sigma, warm_start=cold).iterations < cold.iterations

    @pytest.mark.parametrize(
        ("limit", "status"),
        [({"max_iter": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit")],
    )
    def test_limits(self, limit, status):
        M, sigma = noisy()
        with pytest.warns(ConvergenceWarning):
            result = complete(M, sigma=sigma, **limit)
        assert result.status == status
        assert_completion_honest(result, M, sigma)

    def test_callback_sees_each_round_and_can_stop(self):
        (M, sigma), seen = noisy(), []
        result = complete(M, sigma=sigma, callback=lambda at: seen.append(at) or len(seen) == 3)
        assert (result.status, [at.iteration for at in seen]) == ("stopped", [1, 2, 3])
        for at in seen:
            assert at.objective == pytest.approx(np.linalg.norm(at.x.toarray(), "nuc"))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0.2, 1.0), st.floats(-3, -0.001), st.booleans())
def test_any_sigma_is_certified(seed, share, exponent, is_complex):
    """A small σ or few entries hand over to the ladder."""
    M, _ = noisy((35, 28), share, complex if is_complex else float, seed)
    sigma = 10**exponent * np.linalg.norm(M[~np.isnan(M)])
    assert_completion_certified(complete(M, sigma=sigma), M, sigma)


@pytest.mark.parametrize(("size", "share"), [(60, 0.03), (60, 0.5), (500, 0.1)])
def test_both_products(size, share):
    rng = np.random.default_rng(0)
    known = rng.random((size, size - 7)) < share
    pattern = Pattern(*np.nonzero(known), known.shape)
    values, factors = rng.standard_normal(pattern.size), rng.standard_normal((2 * size - 7, 45))
    left, right = factors[:size], factors[size:]
    Y = known * (pattern.dense(values) - left @ right.T)
    products = pattern.both_products(values, factors, subtract=True)
    np.testing.assert_allclose(values, Y[known], atol=1e-10)
    np.testing.assert_allclose(products, np.vstack([Y @ right, Y.T @ left]), atol=1e-10)


@pytest.mark.parametrize("blur", [0.0, 1e-3, 0.1, 10.0])
def test_the_cluster_bounds_the_norm_from_above(blur):
    rng = np.random.default_rng(1)
    Y = rng.standard_normal((40, 30)) + 1j * rng.standard_normal((40, 30))
    _, s, vh = np.linalg.svd(Y)
    basis = np.linalg.qr(vh.conj().T + blur * rng.standard_normal((30, 30)))[0]
    cluster = Cluster.of(Pattern(*np.nonzero(Y), Y.shape), Y.ravel(), basis[:, :6])
    bound = cluster.top(np.linalg.norm(Y @ basis[:, 6:], 2) ** 2) ** 0.5
    assert s[0] * (1 - 1e-12) <= bound <= s[0] * (1 + 1e-12 + 100 * blur**2)
