"""The options that every entry point shares, and the Result they all return."""

import dataclasses
import subprocess
import sys
import warnings
from itertools import count

import numpy as np
import pytest
from instances import FORMS, METHODS, as_operator, hard, planted
from referees import assert_certified, assert_honest, certificate, relative_error

from linbreg import ConvergenceWarning, Result, Status, basis_pursuit

every_method = pytest.mark.parametrize("method", METHODS)


def test_the_result_is_frozen_and_readable():
    result = basis_pursuit(*planted()[:2])
    assert isinstance(result, Result)
    assert result.status is Status("optimal")
    assert f"{result.status}" == "optimal"
    assert "optimal" in repr(result)
    assert len(repr(result)) < 600
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.x = None


@every_method
def test_the_history_and_the_callback_see_the_same_run(method):
    A, b, _ = planted()
    seen = []
    result = basis_pursuit(A, b, method=method, callback=seen.append)
    history = result.history
    assert [it.iteration for it in seen] == list(range(1, result.iterations + 1))
    for field in ("objective", "residual", "gap"):
        np.testing.assert_allclose(history[field], [getattr(it, field) for it in seen])
    assert (np.diff(history.products) >= 0).all()
    assert (np.diff(history.seconds) >= 0).all()
    assert 0 < history.products[-1] <= result.products
    assert history.seconds[-1] <= result.seconds


@every_method
@pytest.mark.parametrize("form", FORMS)
def test_the_callback_sees_lasting_iterates_in_the_users_units(form, method):
    A, b, _ = planted()
    A = A * np.logspace(2, 3, 30)[:, None]
    b = b * np.logspace(2, 3, 30) * 1e-5
    seen = []
    basis_pursuit(FORMS[form](A), b, method=method, callback=seen.append)
    for it in seen[:50]:
        residual, gap = certificate(A, b, it.x, it.y)
        assert it.objective == pytest.approx(np.abs(it.x).sum(), rel=1e-4)
        assert it.residual == pytest.approx(residual, rel=1e-2, abs=1e-5)
        assert it.gap == pytest.approx(gap, rel=1e-2, abs=1e-5)


def test_products_are_those_the_operator_made():
    A, b, _ = planted()
    calls = []
    result = basis_pursuit(as_operator(A, lambda: calls.append(1)), b)
    assert result.products == len(calls)


@every_method
def test_a_callback_that_returns_true_stops_without_a_warning(method):
    A, b = hard()
    result = basis_pursuit(A, b, method=method, callback=lambda it: np.equal(it.iteration, 2))
    assert (result.status, result.iterations, result.converged) == ("stopped", 2, False)
    assert_honest(result, A, b)


def test_an_error_in_a_callback_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        basis_pursuit(*hard(), callback=lambda it: 1 / 0)


@every_method
def test_ctrl_c_in_a_callback_gives_the_best_point(method):
    A, b = hard()
    errors = []

    def interrupt(it):
        errors.append(max(it.residual, it.gap))
        if it.iteration == 8:
            raise KeyboardInterrupt

    result = no_interrupt(A, b, method=method, tol=1e-9, callback=interrupt)
    assert result.status == "stopped"
    assert max(assert_honest(result, A, b)) <= 1.01 * min(errors)


@every_method
def test_ctrl_c_in_a_product_gives_the_best_point(method):
    A, b = hard()
    errors, calls = [], count(1)

    def interrupt():
        if len(errors) >= 5 and next(calls) == 2:
            raise KeyboardInterrupt

    def record(it):
        errors.append(max(it.residual, it.gap))

    result = no_interrupt(as_operator(A, interrupt), b, method=method, tol=1e-9, callback=record)
    assert result.status == "stopped"
    assert max(assert_honest(result, A, b)) <= 1.01 * min(errors)


def no_interrupt(A, b, **options):
    """Solve; an interrupt that escapes fails this test instead of ending the suite."""
    try:
        return basis_pursuit(A, b, **options)
    except KeyboardInterrupt:
        pytest.fail("the interrupt escaped, and the point with it")


@every_method
@pytest.mark.parametrize("form", FORMS)
def test_the_iteration_limit(form, method):
    A, b = hard()
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        result = basis_pursuit(FORMS[form](A), b, method=method, max_iter=1)
    assert (result.status, result.iterations, result.converged) == ("iteration_limit", 1, False)
    assert [warning.filename for warning in caught] == [__file__]
    assert_honest(result, A, b)


@every_method
def test_the_time_limit(method):
    A, b = hard()
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        result = basis_pursuit(A, b, method=method, time_limit=1e-9)
    assert result.status == "time_limit"
    assert_honest(result, A, b)


def test_a_tolerance_below_rounding_is_not_claimed():
    A, b, _ = planted(dtype=np.float32)
    with pytest.warns(ConvergenceWarning):
        result = basis_pursuit(A, b, tol=1e-13, max_iter=500)
    assert max(assert_honest(result, A, b)) < 1e-4


@pytest.mark.parametrize("factor", [10, 1e6])
@pytest.mark.parametrize("method", ["lb", "alb", "alb-restart"])
def test_an_unsafe_step_ends_with_advice_and_a_finite_point(method, factor):
    A, b = hard()
    tau = factor / (5.0 * np.linalg.norm(A, 2) ** 2)
    with pytest.warns(ConvergenceWarning):
        result = basis_pursuit(A, b, method=method, mu=5.0, tau=tau, max_iter=2000)
    assert result.status in ("diverged", "iteration_limit")
    assert "tau" in result.message
    assert np.isfinite(result.x).all()
    assert np.isfinite(result.residual)


@every_method
@pytest.mark.parametrize("unit", [1.0, -1e6, 1e-6])
def test_a_warm_start_for_a_new_b_gives_the_cold_answer(method, unit):
    A, b, _ = planted()
    x = unit * planted(seed=1)[2]
    earlier = basis_pursuit(A, b)
    kept = earlier.x.copy(), earlier.y.copy()
    result = basis_pursuit(A, A @ x, method=method, warm_start=earlier)
    assert_certified(result, A, A @ x)
    assert relative_error(result.x, x) < 1e-3
    np.testing.assert_equal((earlier.x, earlier.y), kept)


@pytest.mark.parametrize("form", FORMS)
def test_a_warm_start_at_the_answer_saves_most_of_the_work(form):
    A, b = hard()
    cold = basis_pursuit(FORMS[form](A), b)
    warm = basis_pursuit(FORMS[form](A), b, warm_start=cold)
    assert_certified(warm, A, b)
    assert warm.iterations <= cold.iterations / 4


def test_a_warm_start_does_not_move_the_smoothed_problem():
    A, b, _ = planted()
    options = {"method": "alb", "mu": 0.1, "tol": 1e-7}
    warm = basis_pursuit(A, b, warm_start=basis_pursuit(A, b), **options)
    assert relative_error(warm.x, basis_pursuit(A, b, **options).x) < 1e-4


def test_a_complex_warm_start_leaves_a_real_problem_real():
    A, b, _ = planted()
    with warnings.catch_warnings(action="error"):
        result = basis_pursuit(A, b, warm_start=basis_pursuit(A, (1 + 1j) * b))
    assert result.x.dtype == float
    assert_certified(result, A, b)


@pytest.mark.parametrize("shape", [(30, 81), (31, 80)])
def test_a_warm_start_of_another_shape_is_refused(shape):
    earlier = basis_pursuit(*planted(*shape)[:2])
    with pytest.raises(ValueError, match="warm_start"):
        basis_pursuit(*planted()[:2], warm_start=earlier)


def test_progress_goes_to_standard_error_and_only_on_request(capfd):
    A, b = hard()
    quiet = basis_pursuit(A, b)
    assert capfd.readouterr() == ("", "")
    shown = basis_pursuit(A, b, progress=True)
    out, err = capfd.readouterr()
    assert not out
    assert err.strip()
    np.testing.assert_array_equal(shown.x, quiet.x)


def test_importing_loads_no_heavy_package():
    code = "import sys, linbreg; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "linbreg" in loaded
    assert not {"numba", "pywt", "matplotlib", "pandas", "rich", "typer"} & set(loaded)
