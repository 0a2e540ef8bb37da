"""J(Lx) with the options of a solve, on its own, in `recover`, and with a faulty L."""

from types import SimpleNamespace

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
import scipy.fft
from instances import as_operator, gaussian
from priors import Norms, assert_proved, assert_solved, differences, measured_steps, variation
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from transforms import centred_fft

import linbreg
from linbreg import solve
from linbreg.regularizers import L1, Analysis, Group, TotalVariation

SHAPE, N = (4, 6), 24
TV, D = TotalVariation(SHAPE), differences(N)
A, b, sigma = measured_steps(noise=0.05)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["auto", "newton"])
def test_a_saved_result_keeps_q_and_resumes_at_once(tmp_path, dtype, method):
    A, b, sigma = measured_steps(dtype=dtype, noise=0.05)
    first = solve(TV, A, b, sigma=sigma, tol=1e-6)
    first.save(tmp_path / "tv.npz")
    loaded = linbreg.load(tmp_path / "tv.npz")
    np.testing.assert_array_equal(loaded.q, first.q, strict=True)
    again = solve(TV, A, b, sigma=sigma, warm_start=loaded, method=method)
    assert again.iterations <= 1
    assert_solved(again, variation(SHAPE), A, b, sigma)
    np.testing.assert_array_equal(loaded.q, first.q)


@pytest.mark.parametrize("J", [TV, L1(), Analysis(D)], ids=["the same", "no q", "another q"])
def test_a_warm_start_from_another_problem(J):
    result = solve(TV, A, b, sigma=sigma, warm_start=solve(J, A, b + 0.1))
    assert_solved(result, variation(SHAPE), A, b, sigma)


@pytest.mark.parametrize("method", ["lb", "alb", "alb-restart", "bregman", "lbfgs", "newton"])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_named_methods(method, noise):
    A, b, sigma = measured_steps(5, 8, noise=noise)
    result = solve(TotalVariation(8), A, b, sigma=sigma, method=method, tol=1e-3)
    assert_solved(result, variation((8,)), A, b, sigma, tol=1e-3)


def test_mu_smooths_x_and_Lx():
    x, mu = cp.Variable(N), 0.5
    squares = cp.sum_squares(x) + cp.sum_squares(D @ x) / np.linalg.norm(D, 2) ** 2
    cp.Problem(cp.Minimize(cp.norm1(D @ x) + squares / (2 * mu)), [A @ x == b]).solve()
    np.testing.assert_allclose(
        solve(TotalVariation(N), A, b, mu=mu, tol=1e-8).x, x.value, atol=1e-4
    )


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize("form", [np.array, as_operator])
def test_single_precision(dtype, form):
    A, b, sigma = measured_steps(dtype=complex if dtype == np.complex64 else float, noise=0.05)
    A, b = A.astype(dtype), b.astype(dtype)
    for J, prior in [(TV, variation(SHAPE)), (Analysis(form(D.astype(np.float32))), Norms(D))]:
        result = solve(J, form(A), b, sigma=sigma)
        assert result.x.dtype == dtype
        assert_solved(result, prior, A, b, sigma, slack=1e-6)


def test_a_callback_sees_the_users_x_and_y_and_may_stop():
    seen = []
    stopped = solve(TV, A, b, tol=1e-9, callback=lambda it: seen.append(it) or len(seen) == 3)
    assert stopped.status == "stopped" and len(seen) == 3
    for iterate in seen:
        assert (iterate.x.shape, iterate.y.shape) == ((N,), b.shape)
        assert iterate.objective == pytest.approx(TV(iterate.x), rel=1e-5)
    assert_solved(solve(TV, A, b, warm_start=stopped), variation(SHAPE), A, b)


def test_dask_columns():
    B, sigmas = np.column_stack([b, 2 * b, b[::-1]]), [sigma, 0, 2 * sigma]
    columns = da.from_array(B, chunks=(-1, 2))
    result = solve(TV, A, columns, sigma=sigmas)
    assert result.converged
    for x, y, q, column, level in zip(result.x.T, result.y.T, result.q.T, B.T, sigmas, strict=True):
        assert_proved(x, y, q, variation(SHAPE), A, column, level)
    assert solve(TV, A, columns, sigma=sigmas, warm_start=result).iterations <= 1


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "J, prior",
    [
        (TV, variation(SHAPE)),
        (Analysis(csr_array(differences(N, 2))), Norms(differences(N, 2))),
        (Analysis(as_operator(D), L1(np.arange(N - 1))), Norms(D, np.arange(N - 1))),
        (Analysis(D, Group(np.arange(N - 1) // 3)), Norms(D, labels=np.arange(N - 1) // 3)),
        (Analysis(np.fft.fft(D)), Norms(np.fft.fft(D))),
    ],
)
def test_value_and_prox(J, prior, dtype):
    v, x = gaussian(np.random.default_rng(0), N, dtype), cp.Variable(N, complex=dtype is complex)
    assert J(v) == pytest.approx(prior.value(v))
    cp.Problem(cp.Minimize(0.1 * prior.expression(x) + cp.sum_squares(x - v) / 2)).solve("CLARABEL")
    np.testing.assert_allclose(J.prox(v.reshape(SHAPE), 0.1), x.value.reshape(SHAPE), atol=2e-4)
    np.testing.assert_array_equal(J.prox(v, 0.0), v)


FAULTY = {
    "too few columns": D[:, 1:],
    "transposed": D.T,
    "a vector": np.ones(N),
    "empty": np.ones((0, N)),
    "text": "differences",
    "NaN": D * np.nan,
    "sparse NaN": csr_array(D * np.nan),
    "matrix-free NaN": as_operator(D * np.nan),
    "wrong adjoint": LinearOperator(D.shape, D.__matmul__, (-D.T).__matmul__),
    "no conjugate": LinearOperator(D.shape, (1j * D).__matmul__, (1j * D.T).__matmul__),
    "no adjoint": LinearOperator(D.shape, D.__matmul__),
    "no rmatvec": SimpleNamespace(shape=D.shape, matvec=D.__matmul__),
    "Dask NaN": da.from_array(D * np.nan),
}


@pytest.mark.parametrize("L", FAULTY.values(), ids=FAULTY)
def test_a_faulty_L_is_named(L):
    with pytest.raises((ValueError, TypeError), match=r"^L\b"):
        solve(Analysis(L), A, b)


@pytest.mark.parametrize(
    "J, cause",
    [
        (TotalVariation((5, 5)), "shape"),
        (TotalVariation((-4, -6)), "shape"),
        (TotalVariation((4.5, 6)), "shape"),
        (Analysis(D, L1(np.ones(N))), "weights"),
        (Analysis(D, TotalVariation(N - 1)), "inside Analysis"),
    ],
)
def test_a_prior_that_does_not_fit_is_explained(J, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        solve(J, A, b)


@pytest.mark.parametrize(
    "basis, measured, box",
    [
        ("tv", "samples", {}),
        ("tv", "fourier", {}),
        ("tv", "samples", {"bounds": (0.0, 1.0)}),
        ("dct", "samples", {"bounds": (0.0, 1.0)}),
    ],
)
@pytest.mark.parametrize("sigma", [0.0, 0.1])
def test_the_q_of_recover_completes_its_proof(basis, measured, box, sigma):
    rng, units = np.random.default_rng(0), np.eye(N).reshape(N, *SHAPE)
    known, signal = rng.random(SHAPE) < 0.6, rng.random(SHAPE).round()
    measure = centred_fft if measured == "fourier" else np.array
    A = np.column_stack([measure(unit)[known] for unit in units])
    dct = scipy.fft.dctn(units, axes=(1, 2), norm="ortho").reshape(N, N).T
    prior, data = variation(SHAPE) if basis == "tv" else Norms(dct), measure(signal)
    result = linbreg.recover(data, known, basis=basis, measured=measured, sigma=sigma, **box)
    assert result.converged and result.q.shape == ((2, *SHAPE) if basis == "tv" else SHAPE)
    answer = result.x.ravel(), result.y[known], result.q.ravel()
    gap = assert_proved(*answer, prior, A, data[known], sigma, tol=1e-3, **box)
    assert result.gap == pytest.approx(gap, abs=1e-6)
