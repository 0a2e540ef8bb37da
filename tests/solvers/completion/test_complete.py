"""Matrix completion against the paper's algorithms, CVXPY and its own certificate."""

from functools import cache
from itertools import islice

import numpy as np
import pytest
import scipy.sparse
from instances import METHODS, gappy, stored
from referees import (
    assert_completion_certified,
    assert_completion_honest,
    completion_iterates,
    cvxpy_completion,
    relative_error,
)

from linbreg import ConvergenceWarning, LowRank, basis_pursuit, complete

SHAPES = [(40, 30), (30, 40)]


def norm_of_known(M):
    return float(np.linalg.norm(M[~np.isnan(M)]))


def assert_follows_the_paper(M, method, steps, form=np.asarray, step=1.0):
    mu, seen = 5 * len(M), []

    def record(iterate):
        seen.append(iterate.x)  # Not copied: an iterate must stay as it was shown.
        return iterate.iteration == steps

    complete(form(M), method=method, mu=mu, tau=step / mu, tol=1e-14, callback=record)
    expected = islice(completion_iterates(M, method, mu, step / mu), steps)
    for k, (x, X) in enumerate(zip(seen, expected, strict=True), 1):
        assert np.linalg.norm(x.toarray() - X) <= 1e-7 * norm_of_known(M), f"step {k}"
    assert seen[-1].rank > 0


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("method", ["lb", "alb"])
def test_lb_and_alb_are_algorithms_2_and_4(method, shape, dtype):
    assert_follows_the_paper(gappy(shape, dtype=dtype)[0], method, 60)


@pytest.mark.parametrize("method", ["lb", "alb"])
def test_the_step_given_is_the_step_taken(method):
    assert_follows_the_paper(gappy()[0], method, 60, step=0.6)


def test_the_iterates_are_the_papers_where_a_partial_svd_pays():
    assert_follows_the_paper(gappy((600, 150), 3, 0.09)[0], "alb", 60, form=stored)


@cache
def refereed(dtype, noise):
    """Too few entries for the planted matrix to be the answer."""
    M, _ = gappy((8, 6), 2, 0.5, dtype)
    sigma = noise * norm_of_known(M)
    return M, sigma, np.linalg.norm(cvxpy_completion(M, sigma), "nuc")


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_least_nuclear_norm(method, dtype, noise):
    M, sigma, least = refereed(dtype, noise)
    result = complete(M, sigma=sigma, method=method)
    assert_completion_certified(result, M, sigma)
    assert result.objective == pytest.approx(least, rel=5e-4)


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("method", METHODS)
def test_a_given_mu_solves_the_papers_problem(method, noise):
    M, sigma, _ = refereed(float, noise)
    result = complete(M, sigma=sigma, method=method, mu=2.0, tol=1e-6)
    assert result.converged
    assert_completion_honest(result, M, sigma)
    assert relative_error(result.x.toarray(), cvxpy_completion(M, sigma, mu=2.0)) < 1e-3


def test_newton_is_refused():
    with pytest.raises(ValueError, match="newton"):
        complete(gappy()[0], method="newton")


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32, np.complex64])
@pytest.mark.parametrize("shape", [(60, 25), (25, 60), (300, 200)], ids=str)
def test_a_planted_matrix_comes_back_as_its_svd(shape, dtype):
    M, whole = gappy(shape, share=0.7 if min(shape) < 100 else 0.2, dtype=dtype)
    result = complete(M)
    assert_completion_certified(result, M)
    x = result.x
    assert isinstance(x, LowRank) and x.rank == 2
    assert x.toarray().dtype == dtype
    assert relative_error(x.toarray(), whole) < 1e-3
    np.testing.assert_allclose(x.s, np.linalg.svd(whole, compute_uv=False)[:2], rtol=1e-3)
    for basis in (x.u.T, x.vt):
        np.testing.assert_allclose(basis @ basis.conj().T, np.eye(2), atol=1e-5)


@pytest.mark.parametrize("noise", [1e-3, 0.1, 1.0])
@pytest.mark.parametrize(("shape", "dtype"), [((200, 150), float), ((40, 60), complex)])
def test_noise_within_sigma(shape, dtype, noise):
    M, whole = gappy(shape, 3, 0.5, dtype, noise=noise)
    sigma = norm_of_known(M - whole)
    result = complete(M, sigma=sigma)
    assert_completion_certified(result, M, sigma)
    assert relative_error(result.x.toarray(), whole) < noise


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_a_tight_tolerance_is_met(noise):
    M, _ = gappy()
    sigma = noise * norm_of_known(M)
    assert_completion_certified(complete(M, sigma=sigma, tol=1e-9), M, sigma, 1e-9)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_y_is_sparse_on_the_known_entries(shape):
    M, _ = gappy(shape)
    y = complete(M).y
    assert isinstance(y, scipy.sparse.csr_array)
    assert np.array_equal(y.tocoo().coords, np.nonzero(~np.isnan(M)))


def test_predict_reads_the_matrix():
    x = complete(gappy(dtype=complex)[0]).x
    rows, cols = [0, 39, 7, 7], [29, 0, 3, 3]
    np.testing.assert_allclose(x.predict(rows, cols), x.toarray()[rows, cols])
    assert x.predict([], []).shape == (0,)
    with pytest.raises(ValueError, match="cols holds 30"):
        x.predict([0], [30])
    with pytest.raises(TypeError, match="integer"):
        x.predict([0.5], [0])


def test_the_callback_sees_each_iterate_and_can_stop():
    M, seen = gappy(noise=0.1)[0], []
    result = complete(M, callback=lambda it: seen.append(it) or it.iteration == 3)
    assert (result.status, result.iterations, len(seen)) == ("stopped", 3, 3)
    assert_completion_honest(result, M)
    for iterate in seen:
        misfit = norm_of_known(iterate.x.toarray() - M)
        assert iterate.residual == pytest.approx(misfit / norm_of_known(M), rel=1e-4)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_warm_start_at_the_answer_needs_no_step(shape, dtype):
    M, _ = gappy(shape, dtype=dtype, noise=0.1)
    result = complete(M, sigma=2.0, warm_start=complete(M, sigma=2.0))
    assert_completion_certified(result, M, 2.0)
    assert result.iterations == 0


def test_a_warm_start_from_a_nearby_sigma_saves_steps():
    M, _ = gappy(noise=0.1)
    cold = complete(M, sigma=2.0, tol=1e-6)
    warm = complete(M, sigma=2.0, tol=1e-6, warm_start=complete(M, sigma=2.002, tol=1e-6))
    assert_completion_certified(warm, M, 2.0, 1e-6)
    assert warm.iterations < cold.iterations


def test_a_warm_start_from_other_entries_gives_the_cold_answer():
    M, whole = gappy(seed=1)
    result = complete(M, warm_start=complete(gappy(seed=2)[0]))
    assert_completion_certified(result, M)
    assert relative_error(result.x.toarray(), whole) < 1e-3


def test_a_warm_start_of_another_shape_or_problem_is_refused():
    for earlier in (complete(np.ones((30, 40))), basis_pursuit(np.eye(2), [1, 1])):
        with pytest.raises(ValueError, match="warm_start"):
            complete(gappy()[0], warm_start=earlier)


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 1}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_warns_and_reports_honestly(limit, status):
    M, _ = gappy((200, 150), 3, 0.3, noise=0.1)
    with pytest.warns(ConvergenceWarning):
        result = complete(M, **limit)
    assert result.status == status
    assert_completion_honest(result, M)


@pytest.mark.parametrize("method", ["lb", "alb"])
def test_an_unsafe_step_is_never_optimal(method):
    M, _ = gappy()
    with pytest.warns(ConvergenceWarning):
        result = complete(M, method=method, mu=200, tau=10 / 200, max_iter=500)
    assert result.status in ("diverged", "iteration_limit")
    assert "tau" in result.message
    assert np.isfinite(result.x.toarray()).all()
