"""Nothing that does not matter may loosen `optimal`: slack rows, loose bounds, units, offsets."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from referees import highs_solution, relative_error
from scipy.sparse.linalg import aslinearoperator

import linbreg
from linbreg.regularizers import Linear

FORMS = [np.asarray, scipy.sparse.csr_array, aslinearoperator]
HUGE = [1e6, 1e12, 1e15, 1e19, 1e30]
ROWS, LIMITS = [[1, 1], [0, 1]], [4, 3]  # with the cost [-1, -2], the optimum is -7


def planted(seed=0, m=30, n=80, nonzeros=5):
    rng = np.random.default_rng(seed)
    x = np.zeros(n)
    x[rng.choice(n, nonzeros, replace=False)] = 1 + rng.random(nonzeros)
    return rng.standard_normal((m, n)), x, rng


@pytest.mark.parametrize("big", HUGE)
@pytest.mark.parametrize("method", ["auto", "newton", "lbfgs"])
@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
def test_a_slack_row_a_loose_bound_or_a_dear_column_changes_nothing(big, method):
    programs = [
        ([-1, -2], [*ROWS, [1, 0]], [*LIMITS, big], None, None, (0, None)),
        ([-1, -2], ROWS, LIMITS, None, None, (-big, big)),
        ([-1, -2, big], np.c_[ROWS, [-1, -1]], LIMITS, None, None, (0, None)),
    ]
    for program in programs:
        result = linbreg.linprog(*program, method=method, max_iter=100)
        if result.converged or method == "auto":  # A named method may stall, but never mislead.
            assert result.converged and result.objective == pytest.approx(-7, rel=2e-4)


@pytest.mark.parametrize("big", HUGE)
def test_a_huge_part_does_not_hide_the_rest(big):
    result = linbreg.linprog([-1, -2, 1], np.c_[ROWS, [0, 0]], LIMITS, bounds=([0, 0, big], None))
    assert result.converged and result.x[:2] == pytest.approx([1, 3])
    with pytest.warns(linbreg.ConvergenceWarning, match="Infeasible"):
        linbreg.linprog([1, 1], [[1, 1], [-1, -1], [1, 0]], [1, -2, big])


@pytest.mark.parametrize("form", FORMS)
def test_a_slack_row_of_ones_own_under_a_linear_cost(form):
    A = np.c_[[*ROWS, [1, 0]], np.eye(3)]
    result = linbreg.solve(Linear([-1, -2, 0, 0, 0]), form(A), [*LIMITS, 1e15], bounds=(0, None))
    assert result.converged and result.objective == pytest.approx(-7)


@pytest.mark.parametrize("form", FORMS)
def test_a_library_of_polynomials(form):
    rng = np.random.default_rng(0)
    u, v = rng.uniform(0.002, 0.04, 60), rng.uniform(20, 400, 60)
    A = np.column_stack([u**i * v**j for i in range(4) for j in range(4 - i)])
    result = linbreg.basis_pursuit(form(A), u - 0.01 * u * v)
    assert result.converged and result.objective == pytest.approx(1.01, rel=2e-4)


@pytest.mark.parametrize("form", FORMS)
def test_a_noisy_nonnegative_regression_in_mixed_units(form):
    rng = np.random.default_rng(0)
    table, units = rng.lognormal(size=(3000, 40)), np.logspace(-1, 5, 40)
    noise = 0.1 * rng.standard_normal(3000)
    b, sigma = table @ (rng.random(40) * (rng.random(40) < 0.3)) + noise, np.linalg.norm(noise)
    z = cp.Variable(40, nonneg=True)
    best = cp.Problem(cp.Minimize(z @ (1 / units)), [cp.norm(table @ z - b) <= sigma]).solve()
    result = linbreg.basis_pursuit(form(table * units), b, sigma=sigma, bounds=(0, None))
    assert result.converged and result.objective == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_short_columns_count_where_they_are_needed(form):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((50, 8)) * np.logspace(-2, 5, 8), 1 + rng.random(8)
    result = linbreg.basis_pursuit(form(A), A @ x)
    assert result.converged and result.objective == pytest.approx(x.sum(), rel=1e-3)


def test_the_columns_of_a_large_operator_are_scaled():
    A, x, rng = planted(m=400, n=12_000, nonzeros=10)
    units = 10 ** rng.uniform(-4, 4, len(x))
    result = linbreg.basis_pursuit(aslinearoperator(A * units), A @ x, weights=units, max_iter=2000)
    assert result.converged and relative_error(result.x * units, x) < 1e-3


@pytest.mark.parametrize("condition", [1e3, 1e6, 1e8])
@pytest.mark.parametrize("form", FORMS)
def test_a_small_residual_buys_no_lower_objective(form, condition):
    A, _, rng = planted()
    b = rng.standard_normal(len(A))
    turn = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    for spectrum in (np.geomspace(1, 1 / condition, 30), np.r_[np.ones(27), [1 / condition] * 3]):
        mix = turn * spectrum @ turn.T
        result = linbreg.basis_pursuit(form(mix @ A), mix @ b)
        assert result.converged
        assert result.objective == pytest.approx(np.abs(highs_solution(A, b)).sum(), rel=5e-4)


def deconvolution(baseline):
    rng = np.random.default_rng(0)
    blur = np.exp(-0.5 * (np.subtract.outer(np.arange(200), np.arange(200)) / 3) ** 2)
    clean = blur @ (rng.random(200) * (rng.random(200) < 0.05))
    A, b = np.c_[blur, np.ones(200)], clean + 0.01 * rng.standard_normal(200) + baseline
    return A, b, {"weights": np.r_[np.ones(200), 0], "bounds": (0, None), "max_iter": 1000}


@pytest.mark.parametrize("baseline", [10, 1e3, 1e7])
@pytest.mark.parametrize("form", FORMS)
def test_a_free_baseline_hides_neither_infeasibility_nor_the_peaks(form, baseline):
    A, low, stated = deconvolution(10)
    least, b = scipy.optimize.nnls(A, low, maxiter=10_000)[1], deconvolution(baseline)[1]
    with pytest.warns(linbreg.ConvergenceWarning, match=f"works is {str(least)[:5]}"):
        assert linbreg.basis_pursuit(form(A), b, sigma=0.9 * least, **stated).status == "infeasible"
    x = cp.Variable(201, nonneg=True)
    best = cp.Problem(cp.Minimize(cp.sum(x[:-1])), [cp.norm(A @ x - low) <= 1.2 * least]).solve()
    result = linbreg.basis_pursuit(form(A), b, sigma=1.2 * least, **stated)
    assert result.converged and result.objective == pytest.approx(best, rel=3e-4)


def test_a_bound_far_from_zero_is_an_offset():
    A, x, _ = planted()
    low = np.r_[1e8, np.zeros(len(x) - 1)]
    result = linbreg.basis_pursuit(A, A @ (x + low), bounds=(low, None))
    assert result.converged and relative_error(result.x - low, x) < 1e-3


@pytest.mark.parametrize(("m", "n"), [(30, 80), (300, 1000), (1500, 3000)])
def test_an_operator_with_repeated_rows_and_noise_is_infeasible(m, n):
    A, x, rng = planted(m=m, n=n)
    A = np.vstack([A, A[:10]])
    b = A @ x + 0.1 * rng.standard_normal(m + 10)
    with pytest.warns(linbreg.ConvergenceWarning, match="Infeasible"):
        result = linbreg.basis_pursuit(aslinearoperator(A), b)
    assert np.abs(A.T @ result.y).max() < 1e-8 * (b @ result.y) and result.products < 2000


@pytest.mark.parametrize("options", [{}, {"basis": "db4"}, {"basis": "tv"}, {"sigma": 3.0}])
@pytest.mark.parametrize("measured", ["samples", "fourier"])
def test_an_offset_in_recover_changes_only_the_offset(options, measured):
    time = np.arange(300)
    signal, known = 40 * np.sin(time / 9), np.random.default_rng(0).random(300) < 0.6
    known[150] = True

    def rebuilt(offset):
        data = signal + offset
        if measured == "fourier":
            data = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(data), norm="ortho"))
        return linbreg.recover(data, known, measured=measured, **options).x - offset

    assert np.abs(rebuilt(101325) - rebuilt(-1e9)).max() < 0.4
    error = np.linalg.norm(rebuilt(101325) - signal)
    assert error < 1.5 * np.linalg.norm(rebuilt(0) - signal) + 1


def test_bounds_hold_exactly_beside_an_offset():
    data = np.where(np.arange(200) % 3, 1e5 + np.sin(np.arange(200) / 5).clip(-0.7, 0.7), np.nan)
    low, high = np.nanmin(data), np.nanmax(data)
    x = linbreg.recover(data, bounds=(low, high)).x
    assert low <= x.min() and x.max() <= high and np.nanmax(np.abs(x - data)) < 0.01


@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_an_offset_in_a_matrix_does_not_hide_its_structure(offset):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 40))
    result = linbreg.complete(np.where(rng.random((40, 40)) < 0.6, truth + offset, np.nan))
    assert result.converged and relative_error(result.x.toarray() - offset, truth) < 1e-2


def test_quantile_regression():
    rng = np.random.default_rng(0)
    X, eye = np.c_[np.ones(5000), rng.lognormal(5, 1, 5000)], scipy.sparse.eye_array(5000)
    program = {
        "c": np.r_[np.zeros(4), np.full(5000, 0.9), np.full(5000, 0.1)],
        "A_eq": scipy.sparse.hstack([X, -X, eye, -eye], "csr"),
        "b_eq": X @ [3, 0.5] + 20 * rng.standard_t(3, 5000),
    }
    result = linbreg.linprog(**program)
    assert result.converged
    assert result.objective == pytest.approx(scipy.optimize.linprog(**program).fun, rel=1e-6)


def test_a_few_coordinates_far_from_zero():
    latitude = 51.5 + np.arange(10) / 1000
    x = linbreg.recover(np.where(np.isin(np.arange(10), (1, 8)), np.nan, latitude)).x
    assert x == pytest.approx(latitude, abs=2e-4)
