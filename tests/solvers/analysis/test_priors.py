"""J(Lx) against CVXPY, and against the certificate recomputed from x, y and q."""

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instances import as_operator, gaussian, orthonormal
from priors import (
    Norms,
    SingularValues,
    assert_proved,
    assert_solved,
    differences,
    measured_steps,
    optimum,
    variation,
)
from scipy.sparse import csr_array

from linbreg import ConvergenceWarning, solve
from linbreg.regularizers import L1, Analysis, Group, Nuclear, TotalVariation

N = 24
FORMS = {
    "array": np.array,
    "sparse": csr_array,
    "scipy": as_operator,
    "pylops": lambda M: pylops.MatrixMult(M, dtype=M.dtype),
}
TRANSFORMS = {
    "first differences": lambda rng, n: differences(n),
    "second differences": lambda rng, n: differences(n, 2),
    "tight frame": lambda rng, n: 3 * orthonormal(rng, n, 2 * n).T,
    "complex frame": lambda rng, n: np.fft.fft(np.eye(2 * n, n), axis=0),
    "complex": lambda rng, n: gaussian(rng, (n + 3, n), complex),
    "rank-deficient": lambda rng, n: gaussian(rng, (n + 3, n - 2)) @ orthonormal(rng, n - 2, n),
    "wide": lambda rng, n: gaussian(rng, (n - 3, n)),
}
SETTINGS = {
    "exact": (float, 0.0, {}),
    "complex": (complex, 0.0, {}),
    "noisy": (float, 0.05, {}),
    "complex and noisy": (complex, 0.05, {}),
    "bounded": (float, 0.0, {"bounds": (0.0, 1.0)}),
    "noisy and nonnegative": (float, 0.05, {"bounds": (0.0, np.inf)}),
}
each_setting = pytest.mark.parametrize("dtype, noise, box", SETTINGS.values(), ids=SETTINGS)
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
@each_setting
def test_total_variation_under_any_A(form, dtype, noise, box):
    A, b, sigma = measured_steps(dtype=dtype, noise=noise)
    result = solve(TotalVariation((4, 6)), form(A), b, sigma=sigma, **box)
    assert_solved(result, variation((4, 6)), A, b, sigma, **box)


@pytest.mark.parametrize("kind", TRANSFORMS)
@each_setting
def test_any_L(kind, dtype, noise, box):
    A, b, sigma = measured_steps(dtype=dtype, noise=noise)
    L = TRANSFORMS[kind](np.random.default_rng(1), N)
    assert_solved(solve(Analysis(L), A, b, sigma=sigma, **box), Norms(L), A, b, sigma, **box)


@each_form
@pytest.mark.parametrize("kind", ["second differences", "complex frame"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_L_in_any_form(form, kind, dtype):
    A, b, _ = measured_steps(dtype=dtype)
    L = TRANSFORMS[kind](None, N)
    assert_solved(solve(Analysis(form(L)), form(A), b), Norms(L), A, b)


@pytest.mark.parametrize("shape", [(24,), (1, 24), (2, 3, 4)])
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_orthonormal_rows_and_any_number_of_axes(shape, noise):
    _, b, sigma = measured_steps(noise=noise)
    A = orthonormal(np.random.default_rng(2), len(b), N)
    assert_solved(solve(TotalVariation(shape), A, b, sigma=sigma), variation(shape), A, b, sigma)


def test_a_real_A_with_a_complex_b():
    A, b = measured_steps()[0], measured_steps(dtype=complex)[1]
    L = differences(N)
    assert_solved(solve(Analysis(csr_array(L)), csr_array(A), b), Norms(L), A, b)


def test_an_A_that_cannot_see_a_constant():
    A, b, _ = measured_steps()
    A = A - A.mean(axis=1, keepdims=True)
    assert_solved(solve(TotalVariation(N), A, b), variation((N,)), A, b)
    assert_solved(solve(Analysis(differences(N)), A, b), Norms(differences(N)), A, b)


@each_setting
@pytest.mark.parametrize("zeros", [0, 3])
@pytest.mark.parametrize("grouped", [False, True])
def test_weights_and_groups(dtype, noise, box, zeros, grouped):
    A, b, sigma = measured_steps(dtype=dtype, noise=noise)
    L, weights = differences(N), np.random.default_rng(3).uniform(0.2, 3, N - 1)
    weights[:zeros] = 0
    labels = np.arange(N - 1) // 2 if grouped else None
    J = Analysis(L, Group(labels, weights) if grouped else L1(weights))
    result = solve(J, A, b, sigma=sigma, **box)
    assert_solved(result, Norms(L, weights, labels), A, b, sigma, **box)


@each_setting
def test_the_nuclear_norm_of_a_hankel_matrix(dtype, noise, box):
    A, b, sigma = measured_steps(5, 8, dtype, noise=noise)
    L = np.eye(8)[np.add.outer(np.arange(4), np.arange(5)).ravel()]
    result = solve(Analysis(L, Nuclear((4, 5))), A, b, sigma=sigma, **box)
    assert_solved(result, SingularValues(L, (4, 5)), A, b, sigma, **box)


class OwnL1:
    def __call__(self, z):
        return np.abs(z).sum()

    def prox(self, v, step):
        return np.sign(v) * np.maximum(np.abs(v) - step, 0)


@each_setting
def test_a_users_own_J_is_solved_and_claims_no_gap(dtype, noise, box):
    A, b, sigma = measured_steps(dtype=dtype, noise=noise)
    L = differences(N)
    result = solve(Analysis(L, OwnL1()), A, b, sigma=sigma, tol=1e-6, **box)
    assert result.converged and result.gap is None
    assert np.linalg.norm(A @ result.x - b) <= sigma + 1e-6 * np.linalg.norm(b)
    assert result.objective == pytest.approx(optimum(Norms(L), A, b, sigma, **box), rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("box", [{}, {"bounds": (-1.0, 2.0)}])
def test_a_batch_with_a_sigma_each(method, box):
    A, b, sigma = measured_steps(noise=0.05)
    B, sigmas = np.column_stack([b, b / 100, A @ np.linspace(0, 1, N)]), [sigma, sigma / 50, 0]
    result = solve(TotalVariation((4, 6)), A, B, sigma=sigmas, method=method, **box)
    assert result.converged
    for x, y, q, b, sigma in zip(result.x.T, result.y.T, result.q.T, B.T, sigmas, strict=True):
        assert_proved(x, y, q, variation((4, 6)), A, b, sigma, **box)


@each_form
@pytest.mark.parametrize("J", [TotalVariation(N), Analysis(differences(N))], ids=["tv", "L"])
def test_bounds_that_cut_the_data_are_infeasible(form, J):
    A, b, _ = measured_steps()
    with pytest.warns(ConvergenceWarning):
        result = solve(J, form(A), b, bounds=(0, 0.01))
    assert result.status == "infeasible" and 0 <= result.x.min() <= result.x.max() <= 0.01


@pytest.mark.parametrize("sigma, offset", [(0.0, 0.0), (0.5, 0.0), (0.0, 1e5)])
@pytest.mark.parametrize("J", [TotalVariation(N), Analysis(differences(N))], ids=["tv", "L"])
def test_equations_that_contradict_each_other_are_infeasible(J, sigma, offset):
    A, b, _ = measured_steps()
    b = b + offset * A.sum(axis=1)
    with pytest.warns(ConvergenceWarning):
        result = solve(J, np.vstack([A, A[0]]), [*b, b[0] + 1], sigma=sigma)
    assert result.status == "infeasible"


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(
    "J, truth",
    [
        (TotalVariation((4, 6)), np.full(N, 3.0)),
        (TotalVariation((4, 6)), np.zeros(N)),
        (Analysis(differences(N)), np.full(N, 3.0)),
        (Analysis(differences(N, 2)), np.linspace(-1, 2, N)),
        (Analysis(np.eye(5, N)), np.linspace(-1, 2, N)),
        (Analysis(np.zeros((5, N))), np.linspace(-1, 2, N)),
        (Analysis(np.eye(N), L1(np.zeros(N))), np.linspace(-1, 2, N)),
    ],
)
def test_an_optimum_of_zero(J, truth, noise):
    A = measured_steps()[0]
    b, sigma = A @ truth + noise * np.cos(np.arange(len(A))), 4 * noise
    result = solve(J, A, b, sigma=sigma)
    assert result.converged and J(result.x) <= 1e-9
    assert np.linalg.norm(A @ result.x - b) <= sigma + 1e-4 * np.linalg.norm(b)


@pytest.mark.parametrize("offset", [1e3, 1e6])
@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_an_offset_changes_nothing_else(offset, noise, order):
    A, b, sigma = measured_steps(noise=noise)
    L = differences(N, order or 1)
    J = Analysis(L) if order else TotalVariation(N)
    result = solve(J, A, b + offset * A.sum(axis=1), sigma=sigma)
    assert result.converged
    assert result.objective == pytest.approx(optimum(Norms(L), A, b, sigma), rel=2e-4)
    assert np.linalg.norm(A @ (result.x - offset) - b) <= sigma + 1e-3 * np.linalg.norm(b)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("of", ["A", "b", "L", "weights"])
def test_units_change_nothing_else(unit, of):
    A, b, sigma = measured_steps(noise=0.05)
    L = differences(N)
    a, c, d, w = (unit if of == name else 1.0 for name in ("A", "b", "L", "weights"))
    result = solve(Analysis(d * L, L1(np.full(N - 1, w))), a * A, c * b, sigma=c * sigma)
    assert result.converged
    assert_proved(result.x * a / c, result.y * a / (d * w), result.q / w, Norms(L), A, b, sigma)


@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
@pytest.mark.parametrize("size", [1e6, 1e14])
@pytest.mark.parametrize("in_L", [False, True])
def test_one_huge_weight_or_row_excuses_nothing(size, in_L):
    A, b, _ = measured_steps()
    L, sizes = differences(N), np.r_[size, np.ones(N - 2)]
    J = Analysis(sizes[:, None] * L) if in_L else Analysis(L, L1(sizes))
    result = solve(J, A, b, max_iter=100)
    best = optimum(Norms(L[1:]), np.vstack([A, L[0]]), np.append(b, 0))  # It acts as an equation.
    assert result.converged or in_L
    assert not result.converged or Norms(L[1:]).value(result.x) == pytest.approx(best, rel=2e-4)


@given(
    st.integers(0, 2**32),
    st.sampled_from(list(TRANSFORMS)),
    st.sampled_from(list(SETTINGS)),
    st.sampled_from(list(FORMS)),
    st.sampled_from([1e-3, 1e-6]),
)
def test_any_small_problem_is_proved(seed, kind, setting, form, tol):
    rng, (dtype, noise, box) = np.random.default_rng(seed), SETTINGS[setting]
    n = rng.integers(8, 16)
    A, b, sigma = measured_steps(rng.integers(6, n), n, dtype, seed, noise / 20)
    L = TRANSFORMS[kind](rng, n)
    weights = rng.uniform(0.5, 2, len(L))
    J = Analysis(FORMS[form](L), L1(weights))
    result = solve(J, FORMS[form](A), b, sigma=sigma, tol=tol, **box)
    assert_solved(result, Norms(L, weights), A, b, sigma, tol=tol, **box)
