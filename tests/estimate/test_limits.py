"""`bounds`, `clipped`, `max_gap`, the rules that estimates obey, automatic σ and warm starts."""

import io

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.ndimage
from PIL import Image, ImageDraw

import linbreg
from linbreg import reconstruct
from linbreg.estimate.reconstruction import tiling
from linbreg.runtime.notices import silenced

pytestmark = pytest.mark.filterwarnings("ignore:.*may be larger")


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def transform(image):
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, axes), norm="ortho"), axes)


@pytest.fixture(params=["whole", "tiles", "dask"])
def solve(request, monkeypatch):
    """`reconstruct` by each route, with tiles that are small enough for a test."""
    if request.param != "whole":
        monkeypatch.setattr(tiling, "WHOLE_UP_TO", 500)
        monkeypatch.setattr(tiling, "_TILE", {1: 1024, 2: 48 * 48})
    wrap = pytest.importorskip("dask.array").from_array if request.param == "dask" else np.array

    def call(data, **options):
        found = reconstruct(wrap(data), **options)
        return np.asarray(found.x), found

    return call


def tones(count=3000):
    t = np.arange(count)
    return (1 + 0.4 * np.sin(t / 170)) * (np.sin(t / 6.3) + 0.5 * np.sin(t / 2.9 + 1))


def with_gaps(truth, share=0.1, width=1, seed=0):
    starts = np.random.default_rng(seed).random(truth.shape) < share / width
    return np.where(scipy.ndimage.maximum_filter(starts, width), np.nan, truth)


def phantom(shape=(64, 48)):
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    return (x**2 + y**2 < 0.7) * (0.6 + 0.3 * np.sin(4 * x + y)) + 0.1 * (abs(x) + abs(y) < 0.3)


def pattern(shape=(64, 48), share=0.4):
    known = np.random.default_rng(1).random(shape) < share
    known[tuple(slice(n // 2 - 10, n // 2 + 10) for n in shape)] = True
    return known


def test_estimates_keep_within_bounds(solve):
    truth = np.tanh(4 * tones())
    data = with_gaps(truth, 0.2, 12)
    x, _ = solve(data, bounds=(-1, 1))
    free, _ = solve(data)
    assert np.abs(x).max() <= 1 < np.abs(free).max()
    assert rms(x - truth) < rms(free - truth)
    assert np.array_equal(x[~np.isnan(data)], truth[~np.isnan(data)])


def test_known_samples_outside_the_bounds_need_a_sigma(solve):
    with pytest.raises(ValueError, match="outside the bounds"):
        solve(tones(), bounds=(0, None))
    noisy = np.maximum(tones(), 0) + 0.05 * np.random.default_rng(0).standard_normal(3000)
    assert solve(noisy, bounds=(0, None), sigma=0.05 * 3000**0.5)[0].min() == 0


@pytest.mark.parametrize("gaps", [0, 0.03])
def test_clipped_samples_come_back_beyond_their_level(solve, gaps):
    truth = tones() + 0.02 * np.random.default_rng(0).standard_normal(3000)
    data = with_gaps(truth.clip(-1.3, 1.1), gaps, 3)
    x, found = solve(data, clipped=(-1.3, 1.1))
    high, low, exact = data >= 1.1, data <= -1.3, (data < 1.1) & (data > -1.3)
    assert x[high].min() >= 1.1
    assert x[low].max() <= -1.3
    assert np.array_equal(x[exact], truth[exact])
    error = rms((x - truth)[~exact])
    assert error < 0.25 * rms((data - truth)[high | low])
    assert error / 2 < found.holdout_rmse < 4 * error


def test_clipped_speech(shared_data):
    truth = scipy.io.wavfile.read(shared_data / "speech.wav")[1][9600:41600].astype(float)
    level = np.quantile(np.abs(truth), 0.9)
    found, peaks = (
        reconstruct(truth.clip(-level, level), clipped=(-level, level)),
        abs(truth) >= level,
    )
    error = rms((found.x - truth)[peaks])
    assert 20 * np.log10(rms(truth[peaks]) / error) >= 11.6
    assert 0.5 < found.holdout_rmse / error < 2


def test_saturated_stars():
    rng = np.random.default_rng(3)
    points = (rng.random((96, 96)) < 0.004) * rng.uniform(10, 60, (96, 96))
    truth = scipy.ndimage.gaussian_filter(points, 2) + 0.005 * rng.standard_normal((96, 96))
    found, peaks = reconstruct(truth.clip(None, 1), clipped=(None, 1)), truth >= 1
    error = rms((found.x - truth)[peaks])
    assert found.x[peaks].min() >= 1
    assert error < 0.5 * rms(truth[peaks] - 1)
    assert 1 / 3 < found.holdout_rmse / error < 4


def test_an_outage_stays_missing_and_is_not_counted(solve):
    truth = tones() + 0.01 * np.random.default_rng(0).standard_normal(3000)
    data = with_gaps(truth, 0.05)
    data[899:1401], data[1999:2012], data[2499:2511] = (
        truth[a:b] for a, b in ((899, 1401), (1999, 2012), (2499, 2511))
    )
    data[900:1400] = data[2000:2011] = data[2500:2510] = np.nan
    x, found = solve(data, max_gap=10)
    assert np.array_equal(np.flatnonzero(np.isnan(x)), np.r_[900:1400, 2000:2011])
    assert 0.5 < found.holdout_rmse / rms((x - truth)[np.isnan(data) & ~np.isnan(x)]) < 2


@pytest.mark.parametrize("max_gap", [6, 7])
def test_land_stays_missing_but_a_long_thin_gap_is_filled(solve, max_gap):
    y, x = np.indices((96, 96))
    land = (x - 44) ** 2 + (y - 50) ** 2 <= 20**2
    data = np.where(land | (x == 8) | (y == 85), np.nan, np.sin(x / 9) + np.cos(y * x / 700))
    assert np.array_equal(np.isnan(solve(data, max_gap=max_gap)[0]), land)


def test_a_masked_gap_that_is_left_becomes_nan():
    found = reconstruct(np.arange(9.0), np.arange(9) // 3 != 1, max_gap=2)
    assert np.array_equal(found.x, [0, 1, 2, *[np.nan] * 3, 6, 7, 8], equal_nan=True)


@pytest.mark.parametrize("floor", [0, -40])
def test_sunlight_never_falls_below_its_floor(solve, floor):
    clouds = np.random.default_rng(0).uniform(0.5, 1, 3000)
    truth = floor + 800 * np.maximum(np.sin(np.arange(3000) * np.pi / 12), 0) * clouds
    assert solve(with_gaps(truth, 0.2, 6))[0].min() == floor


def test_peaks_that_are_always_missing_are_no_ceiling():
    truth = np.sin(np.arange(800) * np.pi / 10)
    with silenced(UserWarning):
        x = reconstruct(np.where(truth > 0.99, np.nan, truth)).x
    assert x.max() > 0.98


@pytest.mark.parametrize("sign", [1, -1])
def test_a_meter_never_steps_back(solve, sign):
    rng = np.random.default_rng(0)
    truth = sign * np.cumsum(rng.exponential(size=3000) * (rng.random(3000) < 0.2))
    data = with_gaps(truth, 0.2, 8)
    data[:5] = data[700:1500] = data[2030:2060] = data[-5:] = np.nan
    x, _ = solve(data)
    assert (sign * np.diff(x)).min() >= 0
    assert np.array_equal(x[~np.isnan(data)], truth[~np.isnan(data)])


def test_colour_that_a_jpeg_smeared_is_not_copied_into_the_scratches(solve):
    truth = pytest.importorskip("skimage.data").coffee()[100:196, 150:246]
    drawing = Image.new("1", (96, 96))
    for line in ((5, 10, 90, 40), (20, 92, 60, 3), (3, 70, 93, 80)):
        ImageDraw.Draw(drawing).line(line, 1, 3)
    gaps, file = np.array(drawing), io.BytesIO()
    Image.fromarray(np.where(gaps[..., None], 255, truth)).save(file, "JPEG", quality=95)
    photo = np.array(Image.open(file)).astype(float)
    x, found = solve(photo, mask=~gaps, channel_axis=-1)
    clean, _ = solve(truth, mask=~gaps, channel_axis=-1)
    assert np.array_equal(x[~gaps], photo[~gaps])
    assert rms((x - truth)[gaps]) < 2 * min(found.holdout_rmse, rms((clean - truth)[gaps]))


def test_an_offset_changes_nothing():
    truth = np.sin(np.arange(500) / 5)
    data = np.where(np.arange(500) % 17 == 8, np.nan, truth)
    assert rms(reconstruct(data + 1e9).x - 1e9 - truth) < rms(reconstruct(data).x - truth) + 1e-6


@pytest.mark.parametrize("speed", [1, 5])
def test_automatic_sigma_denoises_like_the_true_one(solve, speed):
    truth, noise = tones(3000 * speed)[::speed], 0.1 * np.random.default_rng(0).normal(size=3000)
    data = with_gaps(truth + noise)
    told = rms(solve(data, sigma=0.1 * np.sqrt(np.isfinite(data).sum()))[0] - truth)
    assert rms(solve(data, sigma="auto")[0] - truth) < min(0.08, 1.5 * told)


@pytest.mark.parametrize("sigma", ["auto", 0.1 * 3000**0.5])
def test_a_signal_with_no_gap_is_denoised(solve, sigma):
    x, _ = solve(tones() + 0.1 * np.random.default_rng(0).normal(size=3000), sigma=sigma)
    assert rms(x - tones()) < 0.07


def test_a_warm_start_keeps_the_model_and_measures_its_error_again(solve):
    noise = np.random.default_rng(0).standard_normal(3000)
    _, first = solve(with_gaps(tones() + 0.01 * noise, width=5))
    _, own = solve(with_gaps(noise, width=5))
    _, again = solve(with_gaps(noise, width=5), warm_start=first)
    assert again.model.split(";")[0] == first.model.split(";")[0] != own.model.split(";")[0]
    assert again.holdout_rmse > 0.8


def test_a_loaded_result_is_a_warm_start_too(tmp_path):
    data = with_gaps(tones(400) + 0.01 * np.random.default_rng(1).standard_normal(400))
    first = reconstruct(data)
    first.save(tmp_path / "first.npz")
    noise = with_gaps(np.random.default_rng(0).standard_normal(400))
    again = reconstruct(noise, warm_start=linbreg.load(tmp_path / "first.npz"))
    assert (
        again.model.split(";")[0]
        == first.model.split(";")[0]
        != reconstruct(noise).model.split(";")[0]
    )
    with pytest.raises(ValueError, match="warm_start was made where measured is 'samples'"):
        reconstruct(noise, measured="fourier", warm_start=linbreg.load(tmp_path / "first.npz"))


def test_fourier_bounds_warm_start_and_automatic_sigma():
    truth, known = phantom(), pattern()
    options = {"mask": known, "measured": "fourier"}
    free = reconstruct(transform(truth), **options)
    x = reconstruct(transform(truth), bounds=(0, 1), warm_start=free, **options).x
    assert 0 <= x.min() < x.max() <= 1
    assert rms(x - truth) < rms(free.x - truth)
    noise = np.random.default_rng(0).normal(size=(64, 48, 2)) @ [0.04, 0.04j]
    plain, auto = (
        reconstruct(transform(truth) + noise, sigma=s, **options) for s in (None, "auto")
    )
    assert rms(auto.x - truth) < 0.9 * rms(plain.x - truth)
    with pytest.raises(ValueError, match="bounds applies only to a real image"):
        reconstruct(transform(truth * 1j), bounds=(0, 1), **options)


@pytest.mark.parametrize("told", [False, True])
def test_many_noisy_coils_are_compressed(told):
    y, x = np.meshgrid(np.linspace(-1, 1, 64), np.linspace(-1, 1, 48), indexing="ij")
    places = 1.2 * np.exp(2j * np.pi * np.arange(64) / 64)[:, None, None]
    truth = phantom() * np.exp(-(np.abs(x + 1j * y - places) ** 2) + 1j * places.real * y)
    noise = np.random.default_rng(0).normal(size=(*truth.shape, 2)) @ [0.01, 0.01j]
    known, sigma = pattern(), np.linalg.norm(noise[:, pattern()]) if told else None
    data = (transform(truth) + noise) * known
    found = reconstruct(data, measured="fourier", channel_axis=0, sigma=sigma)
    assert int(found.model.split(" virtual coils")[0].split()[-1]) <= 16
    assert rms(transform(found.x - truth)[:, ~known]) < 0.4 * rms(transform(truth)[:, ~known])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": (3, 3)}, "shape applies only"),
        ({"measured": "fourier", "clipped": (0, 1)}, "clipped applies only"),
        ({"measured": np.eye(9), "max_gap": 2}, "max_gap applies only"),
        ({"bounds": (1, 0)}, "bounds must have its low below"),
        ({"clipped": 3}, "clipped must be a pair"),
        ({"clipped": (None, -1)}, "clipped leaves a channel no known sample"),
        ({"clipped": (None, 5), "bounds": (0, 4)}, "no room"),
        ({"max_gap": 1.5}, "max_gap must be a whole number"),
        ({"sigma": "guess"}, "sigma must be a number or 'auto'"),
    ],
)
def test_a_bad_argument_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        reconstruct(np.arange(9.0), **options)


def test_complex_samples_have_no_bounds():
    with pytest.raises(ValueError, match="bounds applies only to real samples"):
        reconstruct(np.arange(9) * 1j, bounds=(0, None))
