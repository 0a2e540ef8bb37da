"""What must hold for any problem. Small integers give ties, zeros and dependent rows."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from instances import FORMS, METHODS, gaussian
from referees import assert_certified, assert_honest, highs_solution
from transforms import assert_recovery_certified

from linbreg import ConvergenceWarning, basis_pursuit, recover

forms = st.sampled_from(list(FORMS))
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def small_integers(shape):
    return arrays(float, shape, elements=st.integers(-3, 3), fill=st.nothing())


matrices = small_integers(array_shapes(min_dims=2, max_dims=2, max_side=7))


@given(matrices, forms, st.data())
def test_a_solvable_system_has_the_optimum_of_highs(A, form, data):
    b = A @ data.draw(small_integers(A.shape[1]))
    result = basis_pursuit(FORMS[form](A), b, tol=1e-7)
    assert_certified(result, A, b, tol=1e-7)
    assert result.objective == pytest.approx(np.abs(highs_solution(A, b)).sum(), rel=1e-4)


@given(matrices, forms, st.sampled_from([0.0, 0.3, 1.7]), st.data())
def test_the_status_agrees_with_least_squares(A, form, sigma, data):
    b = data.draw(small_integers(len(A)))
    excess = np.linalg.norm(A @ np.linalg.lstsq(A, b)[0] - b) - sigma
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = basis_pursuit(FORMS[form](A), b, sigma=sigma)
    if excess > 1e-2:
        assert result.status == "infeasible"
    elif excess < 1e-10:
        assert_certified(result, A, b, sigma)


@given(
    generators,
    forms,
    st.sampled_from(METHODS),
    st.sampled_from([np.float32, np.float64, np.complex64, np.complex128]),
    st.sampled_from([(), (1,), (3,)]),
    st.sampled_from([0.0, 0.5]),
    st.integers(1, 40),
)
def test_the_figures_are_true_wherever_a_run_ends(rng, form, method, dtype, batch, sigma, limit):
    A, b = gaussian(rng, (8, 20), dtype), gaussian(rng, (8, *batch), dtype)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = basis_pursuit(FORMS[form](A), b, sigma=sigma, method=method, max_iter=limit)
    worst = max(assert_honest(result, A, b, sigma))
    assert result.iterations <= limit
    assert worst <= 1e-4 or not result.converged
    assert [w.category for w in caught] == ([] if result.converged else [ConvergenceWarning])


@settings(max_examples=15)
@given(generators, st.integers(-30, 30), st.integers(-30, 30))
def test_order_phase_and_units_do_not_change_the_optimum(rng, a_power, b_power):
    A, b = gaussian(rng, (6, 14), complex), gaussian(rng, 6, complex)
    rows, columns = rng.permutation(6), rng.permutation(14)
    turned = A[rows][:, columns] * np.exp(2j * np.pi * rng.random(14))
    result = basis_pursuit(10.0**a_power * turned, 10.0**b_power * b[rows])
    expected = basis_pursuit(A, b).objective
    assert result.objective * 10.0 ** (a_power - b_power) == pytest.approx(expected, rel=1e-3)


@given(
    generators,
    array_shapes(max_dims=3, min_side=2, max_side=9),
    st.sampled_from(["samples", "fourier"]),
    st.sampled_from(["dct", "fourier", "haar", "db2"]),
)
def test_recover_certifies_any_shape(rng, shape, measured, basis):
    data, mask = rng.standard_normal(shape), rng.random(shape) < 0.6
    mask.flat[0] = True
    result = recover(data, mask, measured=measured, basis=basis)
    assert_recovery_certified(result, data, mask, measured, basis)
