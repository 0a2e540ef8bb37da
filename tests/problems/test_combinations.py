"""Weights, bounds and groups in basis pursuit, alone and together."""

from itertools import product

import numpy as np
import pytest
from combinations import BOUNDS, GROUPS, WEIGHTS, assert_inside, assert_solved, combination
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import FORMS, METHODS
from referees import relative_error

import linbreg

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
A, B = np.array([[1.0, 0, 1], [0, 1, 1]]), np.ones(2)
KINDS = list(product(WEIGHTS, BOUNDS, GROUPS))


@pytest.mark.parametrize(("weights", "bounds", "groups"), KINDS)
def test_every_combination_agrees_with_cvxpy(weights, bounds, groups):
    seed = KINDS.index((weights, bounds, groups))
    case = combination(seed, weights=weights, bounds=bounds, groups=groups)
    assert_solved(case, case.solve())


@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_complex_unknowns(groups, noise):
    case = combination(1, weights="zeros", bounds="none", groups=groups, noise=noise, dtype=complex)
    assert_solved(case, case.solve(tol=1e-6), tol=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(1, 9))
def test_any_shape_and_combination(seed, m, more):
    case = combination(seed, (m, m + more))
    assert_solved(case, case.solve())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("groups", "bounds"), [("none", "mixed"), ("labels", "nonnegative")])
class TestEveryMethod:
    @pytest.fixture
    def case(self, groups, bounds):
        plain = {"noise": 0.0, "form": "dense", "columns": ()}
        return combination(2, (5, 12), weights="positive", bounds=bounds, groups=groups, **plain)

    def test_solves_the_stated_problem(self, case, method):
        assert_solved(case, case.solve(method=method, tol=1e-3, max_iter=3000), tol=1e-3)

    def test_solves_the_smoothed_problem(self, case, method):
        result = case.solve(method=method, mu=0.5, tol=1e-6)
        assert_inside(result.x, case.bounds)
        assert relative_error(result.x, case.optimum(case.b[:, None], 0.5)[1][:, 0]) < 1e-3


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("extras", "expected"),
    [
        ({"weights": [1, 1, 3]}, [1, 1, 0]),
        ({"weights": [0, 0, 1]}, [1, 1, 0]),
        ({"bounds": (0, 0.5)}, [0.5, 0.5, 0.5]),
        ({"bounds": ([0.25, None, None], None)}, [0.25, 0.25, 0.75]),
        ({"groups": ["a", "a", "b"], "weights": [1, 1, 2]}, [1, 1, 0]),
    ],
)
def test_small_known_answers(form, extras, expected):
    result = linbreg.basis_pursuit(FORMS[form](A), B, tol=1e-7, **extras)
    np.testing.assert_allclose(result.x, expected, atol=1e-5)
    assert_inside(result.x, (0, 0.5) if expected[0] == 0.5 else None)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_of_weights_and_bounds_do_not_matter(unit):
    result = linbreg.basis_pursuit(A, B, weights=unit * np.array([1, 1, 3]))
    np.testing.assert_allclose(result.x, [1, 1, 0], atol=1e-3)
    result = linbreg.basis_pursuit(A, unit * B, bounds=(0, 0.75 * unit))
    np.testing.assert_allclose(result.x / unit, [0.25, 0.25, 0.75], atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold_when_the_solve_is_cut_short(method):
    case = combination(3, (30, 70), bounds="mixed", groups="labels")
    with pytest.warns(linbreg.ConvergenceWarning):
        result = case.solve(method=method, max_iter=1, tol=1e-10)
    assert result.status == "iteration_limit"
    assert_inside(result.x, case.bounds)


def test_bounds_hold_after_rounding_to_single_precision():
    result = linbreg.basis_pursuit(A.astype("f4"), B.astype("f4"), bounds=(0, 0.6))
    assert result.x.dtype == np.float32
    assert_inside(result.x.astype(float), (0, 0.6))


@pytest.mark.parametrize(("b", "sigma"), [([0, 0], 0.0), ([1, 1], 5.0)])
def test_zero_is_not_the_answer_where_bounds_exclude_it(b, sigma):
    result = linbreg.basis_pursuit(A, b, sigma=sigma, bounds=([None, None, 1], None))
    np.testing.assert_allclose(result.x, [0, 0, 1] if sigma else [-1, -1, 1], atol=1e-3)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("b", "extras"),
    [
        ([-1, -1], {"bounds": (0, None)}),
        ([-1, -1], {"bounds": (0, None), "sigma": 1.0}),
        ([1, 1], {"bounds": (0, 0.4), "groups": [0, 0, 1]}),
        ([0, 0], {"bounds": (1, 2)}),
        ([[1, -1], [1, -1]], {"bounds": (0, None)}),
        ([[1, -1], [1, -1]], {"bounds": (0, None), "groups": "rows"}),
    ],
)
def test_bounds_that_no_solution_meets(form, b, extras):
    with pytest.warns(linbreg.ConvergenceWarning):
        result = linbreg.basis_pursuit(FORMS[form](A), b, **extras)
    assert result.status == "infeasible"
    assert_inside(result.x, extras["bounds"])


@pytest.mark.parametrize(
    ("extras", "cause"),
    [
        ({"weights": [1, -1, 1]}, r"weights\[1\].*negative"),
        ({"weights": [1, np.nan, 1]}, "weights"),
        ({"weights": [1, 1j, 1]}, "weights.*real"),
        ({"weights": [1, 1]}, r"weights.*\(3,\)"),
        ({"bounds": (1, 0)}, "bounds.*no room"),
        ({"bounds": (0, np.nan)}, "bounds.*NaN"),
        ({"bounds": (0, [1, 1])}, "bounds.*shape"),
        ({"bounds": 0}, "bounds.*pair"),
        ({"groups": [0, 1]}, "groups.*3 unknowns"),
        ({"groups": [0, np.nan, 1]}, "groups.*NaN"),
        ({"groups": "columns"}, "groups.*'rows'"),
        ({"bounds": (0, 1), "b": 1j * B}, "bounds.*complex"),
        ({"bounds": (0, 1), "A": 1j * A}, "bounds.*complex"),
        ({"groups": "rows", "b": np.eye(2), "sigma": [0.1, 0.2]}, "sigma"),
    ],
)
def test_refusals_name_the_cause(extras, cause):
    with pytest.raises(ValueError, match=cause):
        linbreg.basis_pursuit(**{"A": A, "b": B} | extras)
