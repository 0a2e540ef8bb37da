"""Signals and images from some of their samples or some of their Fourier coefficients."""

import numpy as np
import pandas as pd
import pytest
import pywt
import scipy.fft
from instances import METHODS, gaussian, sparse_vector
from referees import cvxpy_solution, relative_error
from transforms import assert_recovery_certified, centred_fft, centred_ifft

from linbreg import ConvergenceWarning, recover

SHAPES = [(64,), (61,), (16, 24), (15, 22), (8, 8, 8), (7, 9, 6)]
BASES = ["dct", "fourier", "haar", "db2"]
MEASURE = {"samples": np.asarray, "fourier": centred_fft}
SYNTHESIS = {"dct": scipy.fft.idctn, "fourier": scipy.fft.ifftn}


def sparse_signal(shape=(128,), basis="dct", dtype=float):
    """A signal with few coefficients, and a mask that keeps about half of it."""
    rng = np.random.default_rng(0)
    size = np.prod(shape)
    coefficients = sparse_vector(rng, size, size // 20, dtype).reshape(shape)
    return SYNTHESIS[basis](coefficients, norm="ortho"), rng.random(shape) < 0.5


@pytest.mark.parametrize("measured", MEASURE)
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_any_size_basis_and_measurement_is_certified(shape, basis, measured):
    rng = np.random.default_rng(0)
    data = MEASURE[measured](rng.standard_normal(shape).cumsum(axis=0))
    mask = rng.random(shape) < 0.5
    result = recover(data, mask, measured=measured, basis=basis)
    assert_recovery_certified(result, data, mask, measured, basis)


@pytest.mark.parametrize("measured", MEASURE)
@pytest.mark.parametrize("basis", [*BASES, "sym4", "coif1"])
def test_complex_data_with_noise(basis, measured):
    rng = np.random.default_rng(0)
    data, mask = gaussian(rng, (18, 21), complex), rng.random((18, 21)) < 0.5
    result = recover(data, mask, measured=measured, basis=basis, sigma=2.0)
    assert_recovery_certified(result, data, mask, measured, basis, sigma=2.0)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("basis", SYNTHESIS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_sparse_signal_comes_back_exactly(shape, basis, dtype):
    signal, mask = sparse_signal(shape, basis, dtype)
    result = recover(np.where(mask, signal, np.nan), basis=basis, tol=1e-7)
    assert relative_error(result.x, signal) < 1e-5


@pytest.mark.parametrize("shape", [(128,), (32, 32)], ids=str)
def test_a_blocky_signal_comes_back_from_its_spectrum(shape):
    signal = np.zeros(shape)
    signal[tuple(slice(n // 4, 5 * n // 8) for n in shape)] = 1
    spectrum = centred_fft(signal)
    offsets = np.indices(shape) - shape[0] // 2
    mask = (np.random.default_rng(0).random(shape) < 0.5) | (np.abs(offsets).max(axis=0) < 9)
    result = recover(spectrum, mask, measured="fourier", basis="haar", tol=1e-6)
    assert relative_error(result.x, signal) < 1e-4
    assert relative_error(centred_ifft(spectrum * mask), signal) > 0.05


@pytest.mark.parametrize("sigma", [0.0, 0.5])
@pytest.mark.parametrize("measured", MEASURE)
def test_the_optimum_is_that_of_the_explicit_matrix(measured, sigma):
    rng = np.random.default_rng(0)
    atoms = scipy.fft.idct(np.eye(31), norm="ortho")
    A = np.column_stack([MEASURE[measured](atom) for atom in atoms])
    data, mask = A @ rng.standard_normal(31), rng.random(31) < 0.5
    expected = np.abs(cvxpy_solution(A[mask], data[mask], sigma)).sum()
    result = recover(data, mask, measured=measured, sigma=sigma, tol=1e-5)
    assert result.objective == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    signal, mask = sparse_signal()
    assert_recovery_certified(recover(signal, mask, method=method), signal, mask, "samples", "dct")


@pytest.mark.parametrize(
    "arguments",
    [
        lambda x, mask: (np.where(mask, x, np.nan),),
        lambda x, mask: (np.where(mask, x, np.nan).tolist(),),
        lambda x, mask: (pd.Series(x).where(mask),),
        lambda x, mask: (np.ma.array(np.where(mask, x, 99), mask=~mask),),
        lambda x, mask: (np.where(mask, x, np.inf), mask),
        lambda x, mask: (np.where(mask, x, 99), mask.astype(np.uint8)),
        lambda x, mask: (np.where(mask, x, np.nan), np.ones(x.shape, bool)),
    ],
    ids=["nan", "list", "series", "masked array", "inf hidden", "integer mask", "nan and mask"],
)
def test_the_ways_to_mark_a_gap_agree(arguments):
    signal, mask = sparse_signal()
    np.testing.assert_allclose(recover(*arguments(signal, mask)).x, recover(signal, mask).x)


def test_a_zero_fourier_sample_is_missing_unless_the_mask_says_otherwise():
    signal, mask = sparse_signal()
    data = centred_fft(signal) * mask
    assert_recovery_certified(recover(data, measured="fourier"), data, mask, "fourier", "dct")
    everything = recover(data, np.ones(128, bool), measured="fourier", tol=1e-6)
    assert relative_error(everything.x, centred_ifft(data)) < 1e-5


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("shape", [(1,), (3,), (1, 9), (13, 2), (5, 4, 1)], ids=str)
def test_nothing_missing_returns_the_data_at_any_size(shape, basis):
    data = np.random.default_rng(0).standard_normal(shape)
    assert relative_error(recover(data, basis=basis).x, data) <= 1e-3


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(
    ("given", "returned"),
    [(np.uint8, float), (float, float), (np.float32, np.float32), (np.complex64, np.complex64)],
)
def test_samples_keep_their_precision_and_stay_real(given, returned, basis):
    data = pywt.data.camera()[200:216, 200:216].astype(given)
    mask = np.random.default_rng(0).random(data.shape) < 0.5
    data.flags.writeable = mask.flags.writeable = False
    result = recover(data, mask, basis=basis)
    assert result.x.dtype == returned
    assert_recovery_certified(result, data, mask, "samples", basis)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_neither_the_signal_nor_the_cost(unit):
    signal, mask = sparse_signal()
    result = recover(unit * signal, mask)
    assert relative_error(result.x, unit * signal) < 1e-2
    assert result.products <= 1.5 * recover(signal, mask).products


def test_zero_data_or_noise_that_covers_it_gives_zero():
    signal, mask = sparse_signal()
    for result in (recover(0 * signal, mask), recover(signal, mask, sigma=100.0)):
        assert result.converged
        np.testing.assert_array_equal(result.x, np.zeros(128))


def test_a_limit_warns_the_caller_and_returns_a_signal():
    signal, mask = sparse_signal((15, 22))
    with pytest.warns(ConvergenceWarning) as caught:
        result = recover(signal, mask, max_iter=1)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.status == "iteration_limit"
    assert result.x.shape == signal.shape
    assert np.isfinite(result.x).all()


def test_the_callback_sees_signals():
    signal, mask = sparse_signal((15, 22))
    seen = []
    recover(signal, mask, callback=seen.append)
    assert seen[-1].x.shape == seen[-1].y.shape == signal.shape
    assert relative_error(seen[-1].x, signal) < 0.05


@pytest.mark.parametrize("measured", MEASURE)
@pytest.mark.parametrize("basis", BASES)
def test_a_warm_start_saves_work_and_survives_a_new_mask(basis, measured):
    signal, mask = sparse_signal((16, 32))
    data, options = MEASURE[measured](signal), {"measured": measured, "basis": basis}
    cold = recover(data, mask, **options)
    assert recover(data, mask, warm_start=cold, **options).iterations <= cold.iterations / 2 + 1
    other = recover(data, ~mask, warm_start=cold, **options)
    assert_recovery_certified(other, data, ~mask, measured, basis)


def test_a_warm_start_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="warm_start"):
        recover(*sparse_signal((16, 8)), warm_start=recover(*sparse_signal((8, 16))))
