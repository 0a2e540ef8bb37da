"""Bad input is refused at once, with the argument and the cause."""

import numpy as np
import pytest
import scipy.sparse
from instances import FORMS, planted
from scipy.sparse.linalg import LinearOperator

from linbreg import basis_pursuit, recover

A = np.array([[1.0, 0, 1], [0, 1, 1]])
B = np.array([1.0, 1])


@pytest.mark.parametrize("form", FORMS)
def test_a_b_of_the_wrong_length(form):
    with pytest.raises(ValueError, match=r"\(2, 3\)") as error:
        basis_pursuit(FORMS[form](A), [1, 1, 1])
    assert "(3,)" in str(error.value)


@pytest.mark.parametrize(
    ("a_shape", "b_shape", "culprit"),
    [
        ((0, 3), (0,), (0, 3)),
        ((2, 0), (2,), (2, 0)),
        ((3,), (3,), (3,)),
        ((2, 3, 4), (2,), (2, 3, 4)),
        ((2, 3), (2, 1, 1), (2, 1, 1)),
        ((2, 3), (2, 0), (2, 0)),
    ],
)
def test_empty_or_misshapen_arrays(a_shape, b_shape, culprit):
    with pytest.raises(ValueError, match="shape") as error:
        basis_pursuit(np.ones(a_shape), np.ones(b_shape))
    assert str(culprit) in str(error.value)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.csc_array])
def test_a_non_finite_entry_of_a_is_located(form, value):
    A, b, _ = planted()
    A[17, 42] = value
    with pytest.raises(ValueError, match=r"\bA\b.*17\D+42"):
        basis_pursuit(form(A), b)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_non_finite_entry_of_b_is_located(value):
    A, b, _ = planted()
    b[17] = value
    with pytest.raises(ValueError, match=r"\bb\b.*17"):
        basis_pursuit(A, b)


def test_an_operator_that_returns_nan():
    with pytest.raises(ValueError, match=r"(?i)nan|finite"):
        basis_pursuit(FORMS["operator"](np.where(A == 0, np.nan, A)), B)


def test_text_is_not_a_matrix():
    with pytest.raises((TypeError, ValueError), match=r"\bA\b"):
        basis_pursuit([["a", "b"]], [1])


@pytest.mark.parametrize(
    "adjoint",
    [
        lambda A: None,
        lambda A: lambda y: 2 * A.conj().T @ y,
        lambda A: lambda y: A.T @ y,
        lambda A: lambda y: np.roll(A.conj().T @ y, 1),
    ],
    ids=["missing", "scaled", "not conjugated", "shifted"],
)
def test_a_wrong_adjoint(adjoint):
    A, b, _ = planted(dtype=complex)
    operator = LinearOperator(A.shape, matvec=A.dot, rmatvec=adjoint(A), dtype=complex)
    with pytest.raises(ValueError, match="adjoint"):
        basis_pursuit(operator, b)


BAD_OPTIONS = [
    ("sigma", -1.0),
    ("sigma", np.nan),
    ("sigma", "small"),
    ("method", "fista"),
    ("mu", 0.0),
    ("mu", np.inf),
    ("tau", -1.0),
    ("tol", -1e-4),
    ("tol", np.nan),
    ("tol", "1e-4"),
    ("max_iter", -1),
    ("max_iter", 2.5),
    ("time_limit", -1.0),
    ("callback", 3),
    ("warm_start", "earlier"),
]

every_entry_point = pytest.mark.parametrize(
    "solve",
    [lambda **kw: basis_pursuit(A, B, **kw), lambda **kw: recover([1, np.nan, 1, 1], **kw)],
    ids=["basis_pursuit", "recover"],
)


@every_entry_point
@pytest.mark.parametrize(("name", "value"), BAD_OPTIONS)
def test_a_bad_option_is_named(solve, name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        solve(**{name: value})


@every_entry_point
def test_a_misspelt_option_is_a_type_error(solve):
    with pytest.raises(TypeError, match="maxiter"):
        solve(maxiter=10)


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(ValueError, match="alb-restart"):
        basis_pursuit(A, B, method="ALB")


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (np.ones(8), {"basis": "curvelet"}, "basis"),
        (np.ones(8), {"basis": "morl"}, "basis"),
        (np.ones(8), {"measured": "radon"}, "measured"),
        (np.ones(8), {"mask": np.ones(7, bool)}, r"mask.*\(7,\)"),
        ([], {}, "data"),
        (1.0, {}, "data"),
        ([1, 1, 1, 1, 1, np.inf, np.nan], {}, "data.*5"),
        ([np.nan] * 8, {}, "data|mask|measured"),
        (np.ones(8), {"mask": np.zeros(8, bool)}, "data|mask|measured"),
    ],
)
def test_recover_names_what_is_wrong(data, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        recover(data, **arguments)
