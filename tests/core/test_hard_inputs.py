"""Valid inputs that break other solvers."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from instances import FORMS, METHODS, planted
from referees import assert_certified, highs_solution, relative_error

from linbreg import ConvergenceWarning, basis_pursuit

A = np.array([[1.0, 0, 1], [0, 1, 1]])
B = np.array([1.0, 1])
X = np.array([0.0, 0, 1])

every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def assert_solution(result, expected=X):
    assert result.status == "optimal"
    assert result.x.shape == np.shape(expected)
    assert relative_error(result.x, expected) < 1e-3


@every_form
@pytest.mark.parametrize("problem", [(A, B, X), planted()], ids=["tiny", "gaussian"])
@pytest.mark.parametrize(
    ("a_unit", "b_unit"), [(1, 1e-12), (1, 1e12), (1e-8, 1), (1e8, 1e-12), (1e-50, 1), (1e50, 1e60)]
)
def test_units_change_neither_the_solution_nor_the_cost(a_unit, b_unit, problem, form):
    A, b, x = problem
    result = basis_pursuit(form(a_unit * A), b_unit * b)
    assert_solution(result, b_unit / a_unit * x)
    assert_certified(result, a_unit * A, b_unit * b)
    # Rounding differs between units, so the counts may differ a little.
    assert result.products <= 1.5 * basis_pursuit(form(A), b).products + 10


@every_form
@pytest.mark.parametrize("problem", [(A, B, X), planted()], ids=["tiny", "gaussian"])
@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("row", [0, 1])
def test_small_equations_count_too(row, factor, problem, form):
    A, b, x = problem
    scale = np.ones(len(b))
    scale[row] = factor
    result = basis_pursuit(form(scale[:, None] * A), scale * b)
    assert_solution(result, x)
    assert_certified(result, scale[:, None] * A, scale * b)


@every_form
def test_complex_data(form):
    assert_solution(basis_pursuit(form(A), [1j, 1j]), 1j * X)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


CONTAINERS = {
    "list": lambda a: a.tolist(),
    "int64": lambda a: a.astype(np.int64),
    "uint8": lambda a: a.astype(np.uint8),
    "bool": lambda a: a.astype(bool),
    "big-endian": lambda a: a.astype(">f8"),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "pandas": lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_array_likes(convert):
    result = basis_pursuit(convert(A), convert(B))
    assert_solution(result)
    assert type(result.x) is np.ndarray
    assert result.x.dtype == np.float64


def test_small_integers_do_not_overflow():
    assert_solution(basis_pursuit((100 * A).astype(np.int8), (100 * B).astype(np.int8)))


@every_form
def test_float32_in_gives_float32_out(form):
    result = basis_pursuit(form(A.astype(np.float32)), B.astype(np.float32))
    assert_solution(result)
    assert result.x.dtype == np.float32


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format(layout, kind):
    assert_solution(basis_pursuit(getattr(scipy.sparse, f"{layout}_{kind}")(A.astype(int)), B))


def test_a_pylops_operator():
    pylops = pytest.importorskip("pylops")
    assert_solution(basis_pursuit(pylops.MatrixMult(A), B))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("order", ["C", "F"])
@every_form
def test_inputs_are_not_changed(form, order, dtype):
    A, b, _ = planted(dtype=dtype)
    given, data = form(A.copy(order)), b.copy()
    basis_pursuit(given, data)
    np.testing.assert_array_equal(given @ np.eye(80, dtype=dtype), A)
    np.testing.assert_array_equal(data, b)


@every_form
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b", "x"),
    [
        (A, [0, 0], [0, 0, 0]),
        (0 * A, [0, 0], [0, 0, 0]),
        (np.insert(A, 1, 0, axis=1), B, [0, 0, 0, 1]),
        (np.insert(A, 1, 0, axis=0), [1, 0, 1], X),
    ],
    ids=["zero b", "zero A and b", "zero column", "zero row"],
)
def test_zeros_give_no_nan_and_no_warning(A, b, x, method, form):
    with warnings.catch_warnings(action="error"):
        result = basis_pursuit(form(A), b, method=method)
    assert_certified(result, A, b)
    np.testing.assert_allclose(result.x, x, atol=1e-3)


@every_form
@pytest.mark.parametrize("sigma", [np.linalg.norm(B), 100.0])
def test_noise_that_covers_b_gives_zero(sigma, form):
    result = basis_pursuit(form(A), B, sigma=sigma)
    assert_certified(result, A, B, sigma)
    assert not result.x.any()


@every_form
def test_a_column_in_gives_a_column_out(form):
    result = basis_pursuit(form(A), B[:, None])
    assert_solution(result, X[:, None])
    assert result.y.shape == (2, 1)


@every_form
@pytest.mark.parametrize(
    ("A", "b"), [([[-2.0]], [3.0]), ([[1.0, -4, 2]], [8.0]), ([[1.0], [2]], [2.0, 4])]
)
def test_a_single_row_or_column(A, b, form):
    A = np.array(A)
    assert_solution(basis_pursuit(form(A), b), highs_solution(A, b))


@every_form
def test_a_repeated_equation(form):
    assert_solution(basis_pursuit(form(A[[0, 1, 0]]), B[[0, 1, 0]]))


@every_form
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b", "least"),
    [
        ([[1.0, 1], [1, 1]], [1, 2], "0.707"),
        ([[1.0, 1], [3, 3]], [1, 1], "0.632"),
        ([[1.0, 1], [0, 0]], [1, 0.25], "0.25"),
        ([[0.0, 0], [0, 0]], [0.3, 0.4], "0.5"),
    ],
    ids=["equal rows", "parallel rows", "zero row", "zero matrix"],
)
def test_no_solution_is_found_quickly_with_the_least_sigma(A, b, least, method, form):
    with pytest.warns(ConvergenceWarning):
        result = basis_pursuit(form(np.array(A)), b, method=method)
    assert result.status == "infeasible"
    assert not result.converged
    assert "sigma" in result.message
    assert least in result.message
    assert result.iterations <= 500
    assert np.isfinite(result.x).all()


@every_form
def test_a_sigma_just_above_the_least_works(form):
    A, b = np.ones((2, 2)), [1, 2]
    assert_certified(basis_pursuit(form(A), b, sigma=0.708), A, b, 0.708)
