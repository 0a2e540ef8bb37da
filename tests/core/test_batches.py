"""Many columns of b in one call: each is its own problem, with its own certificate."""

import numpy as np
import pytest
import scipy.sparse
from instances import FORMS, METHODS, gaussian, sparse_vector
from referees import assert_certified, assert_honest, relative_error

from linbreg import ConvergenceWarning, basis_pursuit
from linbreg.operators import sparse


def batch(nonzeros=(1, 3, 5, 4), dtype=float):
    rng = np.random.default_rng(0)
    A = gaussian(rng, (30, 80), dtype)
    X = np.column_stack([sparse_vector(rng, 80, k, dtype) for k in nonzeros])
    return A, A @ X, X


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_each_column_is_recovered(method, form, dtype):
    A, B, X = batch(dtype=dtype)
    result = basis_pursuit(FORMS[form](A), B, method=method)
    assert (result.x.shape, result.y.shape) == (X.shape, B.shape)
    assert_certified(result, A, B)
    assert relative_error(result.x, X) < 1e-3


@pytest.mark.parametrize("form", FORMS)
def test_columns_of_any_size_and_difficulty_share_a_batch(form):
    A, B, _ = batch(nonzeros=(2, 30, 0, 5, 80))
    B = B * [1e-9, 1, 1, 1e9, 1e-3]
    result = basis_pursuit(FORMS[form](A), B)
    assert_certified(result, A, B)
    assert not result.x[:, 2].any()


def test_one_sigma_applies_to_each_column():
    A, B, _ = batch()
    B[:, 0] *= 0.5 / np.linalg.norm(B[:, 0])
    result = basis_pursuit(A, B, sigma=1.0)
    assert_certified(result, A, B, sigma=1.0)
    assert not result.x[:, 0].any()


def test_each_column_may_have_its_own_sigma():
    A, B, _ = batch()
    sigma = np.array([0.0, 0.01, 0.3, 2.0]) * np.linalg.norm(B, axis=0)
    assert_certified(basis_pursuit(A, B, sigma=sigma), A, B, sigma)


def test_a_sigma_of_the_wrong_length_is_refused():
    A, B, _ = batch()
    with pytest.raises(ValueError, match="sigma"):
        basis_pursuit(A, B, sigma=[0.1, 0.2])


@pytest.mark.parametrize("method", ["lb", "alb"])
def test_the_papers_iterates_do_not_depend_on_the_other_columns(method):
    A, B, _ = batch()

    def fiftieth(b):
        seen = []

        def record(it):
            seen.append(it.x.copy())
            return it.iteration == 50

        basis_pursuit(A, b, method=method, mu=5.0, tau=5e-4, tol=1e-14, callback=record)
        return seen[-1]

    np.testing.assert_allclose(fiftieth(B), np.column_stack([fiftieth(b) for b in B.T]), atol=1e-9)


def test_the_worst_column_decides_the_status():
    A, B, _ = batch(nonzeros=(0, 80))
    with pytest.warns(ConvergenceWarning):
        result = basis_pursuit(A, B, max_iter=2)
    assert result.status == "iteration_limit"
    assert_honest(result, A, B)


def test_an_infeasible_column_does_not_spoil_the_others():
    with pytest.warns(ConvergenceWarning):
        result = basis_pursuit([[1, 2], [1, 2]], [[2, 1], [2, 2]])
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.x[:, 0], [0, 1], atol=1e-3)


def test_a_batch_can_be_warm_started():
    A, B, _ = batch()
    earlier = basis_pursuit(A, B)
    B = B[:, ::-1]
    assert_certified(basis_pursuit(A, B, warm_start=earlier), A, B)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("threads", [2, 7])
def test_a_sparse_matrix_is_split_among_threads(monkeypatch, threads, dtype):
    monkeypatch.setattr(sparse, "_A_THREADS_SHARE", 10)
    monkeypatch.setattr(sparse, "cores", lambda: threads)
    A, _, X = batch(dtype=dtype)
    A[:, :9] = A[:, 40:45] = A[:, -9:] = 0  # Empty columns at the cuts belong to one strip.
    assert_certified(basis_pursuit(scipy.sparse.csr_array(A), A @ X), A, A @ X)
