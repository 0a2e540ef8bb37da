"""`robust_pca` against CVXPY, planted answers and a recomputed certificate."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import linbreg
from linbreg import plots


def planted(shape, rank=2, known=1.0, is_complex=False, size=20.0, seed=0):
    rng = np.random.default_rng(seed)

    def normal(*sides):
        return rng.standard_normal(sides) + (1j * rng.standard_normal(sides) if is_complex else 0)

    low = normal(shape[0], rank) @ normal(rank, shape[1])
    M = low + size * normal(*shape) * (rng.random(shape) < 0.05)
    M[rng.random(shape) > known] = np.nan
    return M, low


def certify(M, result, tol=1e-4, sigma=0.0, weight=None):
    known = ~np.isnan(M)
    weight = weight or 1 / np.sqrt(max(M.shape) * known.mean())
    M = np.where(known, M, 0).astype(complex)
    X, S, Y = (part.toarray().astype(complex) for part in (result.x, result.outliers, result.y))
    assert result.converged and not S[~known].any() and not Y[~known].any()
    assert np.linalg.norm((X + S - M) * known) - sigma <= 1.01 * tol * np.linalg.norm(M)
    cost = np.linalg.norm(X, "nuc") + weight * np.abs(S).sum()
    gain = np.vdot(M, Y).real - sigma * np.linalg.norm(Y)
    bound = gain / max(1, np.linalg.norm(Y, 2), np.abs(Y).max() / weight)
    assert abs(cost - bound) <= 1.01 * tol * cost
    assert result.objective == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    ("known", "sigma", "is_complex"),
    [(1, 0, False), (0.7, 0, False), (0.8, 2, False), (0.8, 1, True)],
)
def test_agrees_with_cvxpy(known, sigma, is_complex):
    M, _ = planted((4, 5) if is_complex else (7, 9), known=known, is_complex=is_complex)
    X, S = (cp.Variable(M.shape, complex=is_complex) for _ in range(2))
    misfit = cp.multiply(~np.isnan(M), X + S - np.nan_to_num(M))
    cost = cp.normNuc(X) + 0.4 * cp.sum(cp.abs(S))
    best = cp.Problem(cp.Minimize(cost), [cp.norm(misfit, "fro") <= sigma]).solve(cp.CLARABEL)
    result = linbreg.robust_pca(M, weight=0.4, sigma=sigma, tol=1e-6)
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Nothing is known")
@given(
    st.tuples(st.integers(2, 25), st.integers(2, 25)),
    st.sampled_from([1.0, 0.8]),
    st.booleans(),
    st.sampled_from([0.0, 0.01, 0.5]),
    st.sampled_from([1e-30, 1.0, 1e30]),
    st.integers(0, 1000),
)
def test_the_certificate_holds(shape, known, is_complex, noise, unit, seed):
    M = unit * planted(shape, 2, known, is_complex, seed=seed)[0]
    sigma = noise * np.linalg.norm(np.nan_to_num(M))
    certify(M, linbreg.robust_pca(M, sigma=sigma), sigma=sigma)


@pytest.mark.parametrize(("known", "is_complex"), [(1, False), (0.7, False), (1, True)])
def test_recovers_a_planted_matrix(known, is_complex):
    M, low = planted((250, 280), 4, known, is_complex)
    result = linbreg.robust_pca(M, tol=1e-7)
    certify(M, result, 1e-7)
    assert result.x.rank == 4
    assert_allclose(result.x.toarray(), low, atol=1e-4)


@pytest.mark.parametrize("size", [1e4, 1e9])
def test_huge_errors_do_not_hide_the_rest(size):
    M, low = planted((150, 130), size=size)
    x = linbreg.robust_pca(M).x
    assert_allclose(x.toarray(), low, atol=0.02)
    assert_allclose(x.u.T @ x.u, np.eye(x.rank), atol=1e-12)


def test_every_form_of_input_gives_the_same_answer():
    M, _ = planted((20, 30), known=0.8)
    known = ~np.isnan(M)
    first = linbreg.robust_pca(M)
    sparse = scipy.sparse.coo_array((M[known], known.nonzero()), M.shape)
    for form in (pd.DataFrame(M), np.ma.masked_invalid(M), sparse):
        assert_allclose(linbreg.robust_pca(form).outliers.toarray(), first.outliers.toarray())
    single = linbreg.robust_pca(M.astype(np.float32))
    assert single.x.u.dtype == single.outliers.dtype == np.float32
    certify(M.astype(np.float32), single)


@pytest.mark.parametrize("method", ["lb", "alb", "alb-restart", "bb", "lbfgs", "bregman"])
def test_named_methods(method):
    M, _ = planted((30, 25), known=0.9)
    certify(M, linbreg.robust_pca(M, method=method))


def test_limits_callback_and_resuming_from_a_file(tmp_path):
    M, _ = planted((30, 40), known=0.9)
    for limit, status in ({"max_iter": 3}, "iteration_limit"), ({"time_limit": 0}, "time_limit"):
        with pytest.warns(linbreg.ConvergenceWarning):
            assert linbreg.robust_pca(M, **limit).status == status
    early = linbreg.robust_pca(
        M, callback=lambda now: now.x.shape == M.shape and now.iteration == 5
    )
    assert (early.status, early.iterations) == ("stopped", 5)
    early.save(tmp_path / "early.npz")
    loaded = linbreg.load(tmp_path / "early.npz")
    assert_array_equal(loaded.outliers.toarray(), early.outliers.toarray())
    done = linbreg.robust_pca(M, warm_start=loaded, progress=True)
    certify(M, done)
    assert linbreg.robust_pca(M, warm_start=done).iterations == 0
    drawn = plots.solution(done).axes[1].images[0].get_array()
    assert_allclose(drawn, np.abs(done.outliers.toarray()))


def test_a_huge_sparse_matrix_stays_sparse():
    rng = np.random.default_rng(0)
    n, count = 100_000, 4000
    places = rng.integers(n, size=(2, count))
    M = scipy.sparse.coo_array((rng.standard_normal(count), tuple(places)), (n, n))
    tracemalloc.start()
    with pytest.warns(UserWarning, match="Nothing is known"):
        result = linbreg.robust_pca(M, weight=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # No row or column holds 10 entries, so Y = 0.1·sign(M) proves that all of M is outliers.
    assert result.objective == pytest.approx(0.1 * np.abs(M.data).sum(), rel=1e-3)
    assert peak < 1e8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weight": 0}, "weight"),
        ({"weight": np.nan}, "weight"),
        ({"sigma": -1}, "sigma"),
        ({"method": "newton"}, "newton"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        linbreg.robust_pca(np.eye(3), **arguments)
