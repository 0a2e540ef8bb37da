"""The proofs of a linear program's status, alone and on ordinary but badly conditioned programs."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import linbreg
from linbreg.core.infeasibility import farkas_certificate
from linbreg.core.refinement import systems
from linbreg.files import read_mps
from linbreg.linalg import extended
from linbreg.operators.dense import Dense
from linbreg.regularizers import Linear
from linbreg.regularizers.box import Box
from linbreg.regularizers.linear import LinearCost
from linbreg.solvers.lp import bindings
from linbreg.solvers.lp.criteria import improving_ray, optimality_error
from sweep import Outcome, draw, judge

METHODS = ["newton", "bregman", "lb", "alb", "alb-restart", "bb", "lbfgs"]
CLAIMS = ("optimal", "infeasible", "unbounded")


def chain(n, growth):
    return np.eye(n) - growth * np.eye(n, k=-1), np.eye(n)[0], np.eye(n)[-1]


def minimax_line(first):
    """The unknowns are a slope, an intercept and the largest error, whose optimum is 0."""
    line, values, ones = (
        np.c_[first + np.arange(10), np.ones(10)],
        np.arange(10.0),
        np.ones((10, 1)),
    )
    return [0, 0, 1], np.block([[line, -ones], [-line, -ones]]), np.r_[values, -values]


def nonnegative(n):
    return Box(np.zeros(n), np.full(n, np.inf))


@given(st.integers(0, 10**6))
def test_an_extended_residual_agrees_with_fractions(seed):
    rng = np.random.default_rng(seed)
    row, z = rng.standard_normal((2, 30)) * 10.0 ** rng.integers(-8, 8, (2, 30))
    rhs = np.array([row @ z])
    exact = sum(Fraction(a) * Fraction(b) for a, b in zip(row, z, strict=True)) - Fraction(rhs[0])
    found, terms = extended.residual(np.zeros(30, int), row, z, rhs)
    assert abs(found[0] - float(exact)) <= 1e-28 * terms[0]


@pytest.mark.parametrize("first", [2000, 20240101, 1.7e9, 1.7e12, 1.7e15])
def test_the_check_refuses_the_flat_line(first):
    """Its multipliers miss the slope's column by only 4.5/first of its length."""
    c, A, b = minimax_line(first)
    x = np.array([0, 4.5, 4.5])
    x, y = np.r_[x, b - A @ x], -0.5 * np.isin(np.arange(20), (0, 19))
    box = Box(np.r_[np.full(3, -np.inf), np.zeros(20)], np.full(23, np.inf))
    J, sides = LinearCost(np.r_[c, np.zeros(20)], box), systems(Dense(np.c_[A, np.eye(20)]))
    assert optimality_error(sides, J, b, 0.0, x, y, 1e-4)[0] > 1


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-12, 1e-6, 1e-2, 1]))
def test_the_check_never_understates_the_error_of_a_wrong_pair(seed, wrong):
    rng = np.random.default_rng(seed)
    A, y, inside = rng.standard_normal((4, 9)), rng.standard_normal(4), rng.permutation(9) < 4
    x = rng.uniform(0.5, 2, 9) * inside
    J, b = LinearCost(A.T @ y + rng.uniform(0.5, 2, 9) * ~inside, nonnegative(9)), A @ x
    other = np.abs(x + wrong * rng.standard_normal(9) * (rng.random(9) < 0.7))
    pair = other, y + wrong * rng.standard_normal(4)
    error = optimality_error(systems(Dense(A)), J, b, 0.0, *pair, 1e-4)[0]
    assert error + 1e-11 >= abs(J.cost @ (other - x))
    assert wrong or error < 1e-11


@pytest.mark.parametrize(("n", "growth"), [(30, 2.0), (220, 1.1), (200, 2.0)])
def test_the_check_refuses_certificates_that_hold_only_so_far(n, growth):
    A, b, c = chain(n, growth)
    sides, x = systems(Dense(A)), growth ** np.arange(n)
    assert not improving_ray(sides, LinearCost(-c, nonnegative(n)), n, x / x[-1])
    assert farkas_certificate(sides, b, 0.0, nonnegative(n), 0 * x, 1 / x) is None
    capped = Box(0 * x, np.where(c, x / 2, np.inf))
    assert farkas_certificate(sides, b, 0.0, capped, 0 * x, 1 / x) is not None
    assert improving_ray(systems(Dense(A[1:])), LinearCost(-c, nonnegative(n)), n - 1, x)


@pytest.mark.parametrize("first", [2000, 20240101, 1.7e9, 1.7e12])
def test_a_line_through_timestamps(first):
    result = linbreg.linprog(*minimax_line(first), bounds=(None, None))
    assert result.converged and abs(result.objective) < 1e-6


def test_a_line_through_timestamps_from_a_file():
    result = linbreg.linprog(**read_mps(Path(__file__).with_name("line.mps")).arguments())
    assert result.converged and abs(result.objective) < 1e-6


@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("first", [1.7e9, 1.7e15])
def test_no_method_makes_a_false_claim(method, first):
    options = {"method": method, "max_iter": 10 if method == "bregman" else 150}
    result = linbreg.linprog(*minimax_line(first), bounds=(None, None), **options)
    assert result.status not in CLAIMS or (result.converged and abs(result.objective) < 1e-6)
    A, b, c = chain(30, 2.0)
    for sign in (1, -1):
        result = linbreg.linprog(-sign * c, sign * A, sign * b, **options)
        right = result.converged and result.objective == pytest.approx(-sign * 2**29, rel=1e-3)
        assert result.status not in CLAIMS or right


def test_an_unproved_point_says_why():
    with pytest.warns(linbreg.ConvergenceWarning, match="prove nothing.*nearly parallel"):
        linbreg.linprog(*minimax_line(1.7e15), bounds=(None, None), max_iter=2)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("n", "growth"), [(30, 2.0), (220, 1.1)])
def test_a_growth_chain(form, n, growth):
    (A, b, c), x = chain(n, growth), growth ** np.arange(n)
    results = [linbreg.basis_pursuit(form(A), b), linbreg.solve(Linear(c), form(A), b)]
    if form is not aslinearoperator:
        results += [linbreg.linprog(-c, form(A), b), linbreg.linprog(c, form(-A), -b)]
    for result in results:
        assert result.converged and result.x == pytest.approx(x, rel=1e-6)


@pytest.mark.parametrize("discount", [0.99, 1 - 1e-5, 1 - 1e-8])
def test_a_decision_process_agrees_with_policy_iteration(discount):
    rng, states = np.random.default_rng(0), np.arange(10)
    P, rewards, values = rng.dirichlet(np.ones(10), (3, 10)), rng.random((3, 10)), np.zeros(10)
    for _ in range(20):
        best = np.argmax(rewards + discount * P @ values, axis=0)
        values = np.linalg.solve(np.eye(10) - discount * P[best, states], rewards[best, states])
    A = np.vstack(discount * P - np.eye(10))
    result = linbreg.linprog(np.ones(10), A, -rewards.ravel(), bounds=(None, None))
    assert result.converged and result.x == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(("off", "status"), [(1e-13, "optimal"), (1e-9, "infeasible")])
@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
def test_supplies_and_demands_may_differ_by_rounding_alone(off, status):
    A = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    assert linbreg.linprog([1, 2, 3, 1], A_eq=A, b_eq=[0.3, 0.7, 0.6, 0.4 + off]).status == status


@pytest.mark.parametrize("number", [71349, 26623, 326145, 1003728, 1007356, 1008728])
def test_programs_with_offsets_huge_costs_and_slack_rows(number):
    assert judge(draw(number))[0] == Outcome.RIGHT


@pytest.mark.parametrize("number", [1151320, 1113835])
def test_neither_a_huge_x_nor_a_short_free_column_hides_an_error(number):
    assert not judge(draw(number))[0].startswith("false")


def test_scipys_public_function_serves_where_its_bindings_are_missing(monkeypatch):
    def missing(*args):
        raise ImportError

    monkeypatch.setattr(bindings, "_by_bindings", missing)
    result = linbreg.linprog([-1, -2], [[1, 1], [0, 1]], [4, 3])
    assert result.iterations == 1 and result.x == pytest.approx([1, 3])
    assert result.y == pytest.approx([-1, -1])
