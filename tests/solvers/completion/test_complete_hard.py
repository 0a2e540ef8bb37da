"""Completion where the paper's method stalls, and inputs that break other solvers."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from instances import gappy, hide, orthonormal, stored
from referees import assert_completion_certified, relative_error

from linbreg import complete

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error")


def test_few_samples():
    """The last row of the paper's table, where ALB stops at error 7e-3."""
    M, whole = gappy((500, 500), 10, share=10 * 990 / 0.3 / 500**2)
    result = complete(M)
    assert_completion_certified(result, M)
    assert relative_error(result.x.toarray(), whole) < 1e-3


def test_singular_values_spread_a_thousand_to_one():
    rng = np.random.default_rng(0)
    values = np.geomspace(1000, 1, 10)
    whole = orthonormal(rng, 10, 300).T * values @ orthonormal(rng, 10, 300)
    M = hide(whole, 0.33)
    result = complete(M)
    assert_completion_certified(result, M)
    np.testing.assert_allclose(result.x.s[:10], values, rtol=0.2)


def test_a_real_matrix_that_is_not_low_rank(shared_data):
    M = hide(np.loadtxt(shared_data / "city_distances.csv", delimiter=","), 0.3)
    assert_completion_certified(complete(M), M)


def test_the_optimum_that_tfocs_publishes(shared_data):
    data = scipy.io.loadmat(shared_data / "tfocs_nuclear.mat")
    M = np.full((30, 30), NAN)
    M.T.flat[data["omega"].ravel() - 1] = data["b"].ravel()
    result = complete(M, tol=1e-9)
    assert_completion_certified(result, M, tol=1e-9)
    assert result.objective == pytest.approx(52.11654937, abs=2e-7)


def test_the_answer_has_the_least_nuclear_norm_not_the_least_rank():
    result = complete([[1, 2], [2, NAN]], tol=1e-9)
    np.testing.assert_allclose(result.x.toarray(), [[1, 2], [2, 1]], atol=1e-3)
    assert result.objective == pytest.approx(4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (6, 4)], ids=str)
def test_a_full_matrix_is_returned_as_it_is(shape):
    M = np.random.default_rng(0).standard_normal(shape)
    result = complete(M)
    assert_completion_certified(result, M)
    np.testing.assert_allclose(result.x.toarray(), M, atol=1e-12)


@pytest.mark.parametrize(("where", "name"), [(np.s_[7], "row 7"), (np.s_[:, 29], "column 29")])
def test_an_empty_line_is_kept_and_named(where, name):
    M, _ = gappy()
    M[where] = NAN
    with pytest.warns(UserWarning, match=name):
        result = complete(M)
    assert_completion_certified(result, M)
    assert not result.x.toarray()[where].any()


@pytest.mark.parametrize("format", ["coo", "csr", "csc", "lil", "dok"])
def test_a_stored_zero_is_known(format):
    M = np.array([[1.0, 2], [2, 0]])
    assert_completion_certified(complete(stored(M).asformat(format)), M)


def test_a_repeated_entry_is_not_summed():
    M = scipy.sparse.coo_array(([1.0, 2, 2, 2], ([0, 0, 1, 0], [0, 1, 0, 1])))
    assert_completion_certified(complete(M), np.array([[1, 2], [2, NAN]]))
    assert M.nnz == 4


def test_conflicting_entries_are_refused():
    M = scipy.sparse.coo_array(([1.0, 2, 2, 3], ([0, 0, 1, 0], [0, 1, 0, 1])))
    with pytest.raises(ValueError, match=r"\[0, 1\].*conflict"):
        complete(M)


def test_huge_and_sparse():
    rows, cols = np.random.default_rng(0).choice(100_000, (2, 10), replace=False)
    values = np.arange(1.0, 11)
    M = scipy.sparse.coo_array((values, (rows, cols)), shape=(100_000, 100_000))
    complete(np.where(np.eye(10), values, NAN))  # Imports and compiling are not the solve's memory.
    tracemalloc.start()
    try:
        with pytest.warns(UserWarning, match="Nothing is known"):
            result = complete(M)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6
    assert result.converged and result.x.shape == M.shape
    np.testing.assert_allclose(result.x.predict(rows, cols), values, atol=1e-2)
    assert result.objective == pytest.approx(55, rel=1e-3)  # No less than the trace.


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_neither_the_answer_nor_the_cost(unit):
    M, whole = gappy()
    result = complete(unit * M)
    assert_completion_certified(result, unit * M)
    assert relative_error(result.x.toarray() / unit, whole) < 1e-3
    assert result.iterations == pytest.approx(complete(M).iterations, abs=2)


@pytest.mark.parametrize(("M", "sigma"), [([[0, 0], [0, NAN]], 0), ([[1, 2], [2, NAN]], 3)])
def test_zero_is_the_answer_when_it_fits(M, sigma):
    result = complete(M, sigma=sigma)
    assert result.converged and result.x.rank == 0
    np.testing.assert_array_equal(result.x.toarray(), np.zeros((2, 2)))
    assert result.x.predict([1], [1]) == [0]


def read_only(M):
    return np.broadcast_to(M, M.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "read-only": read_only,
    "strided": lambda M: np.repeat(M, 2, axis=1)[:, ::2],
    "fortran": np.asfortranarray,
    "masked": lambda M: np.ma.array(np.nan_to_num(M, nan=99).astype(int), mask=np.isnan(M)),
    "frame": pd.DataFrame,
    "nullable frame": lambda M: pd.DataFrame(M).astype("Int64"),
    "sparse integers": lambda M: stored(M).astype(int),
    "sparse matrix": lambda M: scipy.sparse.csc_matrix(stored(M)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_input(form):
    M = hide(np.outer(np.arange(-3.0, 9), np.arange(1, 9)), 0.7)
    assert_completion_certified(complete(FORMS[form](M)), M)


@pytest.mark.parametrize(
    ("M", "options", "error", "cause"),
    [
        ([1, NAN], {}, ValueError, r"shape.*\(2,\)"),
        (np.ones((0, 3)), {}, ValueError, r"\(0, 3\)"),
        ([[1, np.inf], [2, NAN]], {}, ValueError, r"0, 1"),
        ([[NAN, NAN]], {}, ValueError, "no known entry"),
        ([["a", "b"]], {}, (TypeError, ValueError), "M"),
        ([[1, 2]], {"sigma": -1}, ValueError, "sigma"),
        ([[1, 2]], {"sigma": [1, 2]}, (TypeError, ValueError), "sigma"),
        ([[1, 2]], {"maxiter": 5}, TypeError, "max_iter"),
    ],
)
def test_bad_input_names_its_cause(M, options, error, cause):
    with pytest.raises(error, match=cause):
        complete(M, **options)
