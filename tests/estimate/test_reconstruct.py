"""`reconstruct` is judged by its distance from the truth, and by how well it foresees that."""

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.io.wavfile
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, griddata

import linbreg
from linbreg import reconstruct
from linbreg.operators.windows import Window, Windows


def rmse(x, truth, known):
    return np.sqrt(np.mean(np.abs(x - truth)[~known] ** 2))


def random_mask(shape, kept, seed=0):
    return np.random.default_rng(seed).random(shape) < kept


def spline(truth, known):
    return CubicSpline(np.flatnonzero(known), truth[known])(np.arange(len(truth)))


def notes(n=4000):
    """Three tones that swell and fade."""
    t = np.arange(n)
    return sum(
        np.sin(w * t + w) * (1.2 + np.sin(t / n * k)) for w, k in ((0.3, 5), (1.1, 7), (2, 3))
    )


def assert_honest(found, truth, known):
    assert 1 / 1.5 < found.holdout_rmse / rmse(found.x, truth, known) < 1.5


def test_a_photo_beats_interpolation_and_its_error_is_foreseen():
    truth = pywt.data.aero()[200:328, 200:328].astype(float)
    known = random_mask(truth.shape, 0.4)
    found = reconstruct(truth, known)
    plain = griddata(np.argwhere(known), truth[known], np.argwhere(truth >= 0), fill_value=90.0)
    assert rmse(found.x, truth, known) < 0.95 * rmse(plain.reshape(truth.shape), truth, known)
    assert np.array_equal(found.x[known], truth[known])
    assert found.status == "optimal" and found.gap <= 1e-2 and "Fourier windows" in found.model
    assert found.holdout_rmse < found.baseline_rmse
    assert_honest(found, truth, known)


def test_colours_help_each_other_in_a_mosaic():
    grey = pywt.data.ascent()[200:264, 200:264].astype(float)
    truth = np.stack([grey, 0.8 * grey + 20, 0.5 * grey], axis=-1)
    known = random_mask(truth.shape, 0.5)
    alone = np.stack([reconstruct(truth[..., k], known[..., k]).x for k in range(3)], axis=-1)
    together = reconstruct(truth, known, channel_axis=-1)
    assert rmse(together.x, truth, known) < 0.7 * rmse(alone, truth, known)


@pytest.mark.parametrize("drift", [0.0, 1e4])
def test_long_gaps_are_bridged_whatever_the_trend_and_offset(drift):
    truth = notes() + drift * (1e4 + np.linspace(0, 1, 4000))
    known = np.arange(4000) % 700 // 60 != 5
    found = reconstruct(np.where(known, truth, np.nan))
    assert rmse(found.x, truth, known) < 0.1 * notes().std()


@pytest.mark.parametrize("curve", [np.exp, np.cosh, lambda t: t**3 - t, lambda t: np.tanh(4 * t)])
def test_a_smooth_signal_is_no_worse_than_a_spline(curve):
    truth, known = curve(np.linspace(-2, 2, 500)), random_mask(500, 0.4)
    error = rmse(reconstruct(truth, known).x, truth, known)
    assert error <= 1.03 * rmse(spline(truth, known), truth, known) + 1e-9


def test_a_signal_that_is_sparse_in_the_dct_comes_back_exact():
    rng = np.random.default_rng(1)
    truth = scipy.fft.idct(rng.standard_normal(600) * (rng.random(600) < 0.03), norm="ortho")
    found = reconstruct(truth, random_mask(600, 0.4))
    assert np.abs(found.x - truth).max() < 1e-5 and "DCT" in found.model


def test_a_complex_volume():
    i, j, k = np.ogrid[:20, :24, :16]
    truth = np.exp(1j * (0.9 * i + 1.3 * j - 0.7 * k)) + np.exp(1j * (2 * i - 0.4 * j) - 0.05 * k)
    known = random_mask(truth.shape, 0.3)
    assert rmse(reconstruct(truth, known).x, truth, known) < 0.15


def test_it_admits_that_noise_cannot_be_rebuilt():
    truth, known = np.random.default_rng(2).standard_normal(3000), random_mask(3000, 0.6)
    found = reconstruct(truth, known)
    assert "cannot beat" in found.model and rmse(found.x, truth, known) < 1.05
    assert_honest(found, truth, known)


def test_a_gap_too_wide_to_test_gets_a_warning():
    with pytest.warns(UserWarning, match="far wider"):
        reconstruct(notes(1000), np.abs(np.arange(1000) - 500) > 460)


def test_sigma_denoises_the_known_samples_and_is_kept():
    truth, known = notes(), random_mask(4000, 0.7)
    noise = 0.3 * np.random.default_rng(3).standard_normal(4000)
    sigma = np.linalg.norm(noise[known])
    x = reconstruct(truth + noise, known, sigma=sigma).x
    assert np.linalg.norm((x - truth)[known]) < 0.6 * sigma
    assert np.linalg.norm((x - truth - noise)[known]) <= 1.02 * sigma


def test_it_is_repeatable_keeps_labels_and_is_saved(tmp_path):
    series = xarray.DataArray(notes(300), {"t": np.arange(300) / 8}).where(random_mask(300, 0.7))
    found = reconstruct(series)
    assert found.x.t.equals(series.t) and found.x.equals(reconstruct(series).x)
    found.save(tmp_path / "kept")
    again = linbreg.load(tmp_path / "kept")
    assert again.x.equals(found.x) and repr(again) == repr(found)


def test_a_time_limit_still_fills_every_gap():
    with pytest.warns(linbreg.ConvergenceWarning):
        found = reconstruct(notes(), random_mask(4000, 0.5), time_limit=1e-9)
    assert found.status == "time_limit" and np.isfinite(found.x).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.full(9, np.nan), {}, "no measured entry"),
        (np.ones(9), {"mask": np.ones(8, bool)}, "mask has shape"),
        (np.array([1, np.inf, np.nan]), {}, "finite"),
        (np.ones((2, 2, 2, 2)), {}, "1-D to 3-D"),
        (np.ones((4, 4)), {"channel_axis": 2}, "no axis"),
        (np.ones(9), {"measured": "radon"}, "measured must be"),
    ],
)
def test_bad_input_is_named(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        reconstruct(data, **options)


@pytest.mark.filterwarnings("ignore:.*far wider")
@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=3),
    st.sampled_from([np.float32, float, complex]),
    st.sampled_from([0.0, 1e-12, 1.0, 1e12]),
    st.floats(0.05, 1),
    st.integers(0, 99),
)
def test_any_small_signal_is_filled_and_keeps_its_samples(shape, dtype, unit, kept, seed):
    rng = np.random.default_rng(seed)
    truth = (unit * rng.standard_normal(shape).cumsum(axis=0)).astype(dtype)
    known = rng.random(shape) < kept
    known.flat[rng.integers(known.size)] = True
    x = reconstruct(truth, known).x
    assert x.dtype == dtype and np.array_equal(x[known], truth[known])
    assert np.abs(x).max() <= 30 * np.abs(truth).max()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "windows", [[(128, 32)], [(8, 4), (16, 8)], [(32, 32), (1, 1)], [(4, 2)] * 3], ids=str
)
def test_the_windows_are_a_tight_frame(windows, real):
    rng, windows = np.random.default_rng(4), tuple(Window(*each) for each in windows)
    mixing = np.linalg.qr(rng.standard_normal((2, 2))).Q
    L = Windows(tuple(window.padded(13) for window in windows), windows, mixing, real)
    x = rng.standard_normal((1, L.shape[1])) * (1 if real else 1 + 2j)
    y = rng.standard_normal((1, L.shape[0])) + 1j * rng.standard_normal((1, L.shape[0]))
    assert np.allclose(L.adjoint(L.forward(x)), x)
    assert np.isclose(np.vdot(L.forward(x), y).real, np.vdot(x, L.adjoint(y)).real)


def test_a_guitar_with_most_samples_lost(shared_data):
    truth = scipy.io.wavfile.read(shared_data / "guitar.wav")[1][10_000:26_000].astype(float)
    known = random_mask(truth.shape, 0.3)
    found = reconstruct(truth, known)
    assert rmse(found.x, truth, known) < 0.4 * rmse(spline(truth, known), truth, known)
    assert_honest(found, truth, known)
