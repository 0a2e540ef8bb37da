"""Signals that `reconstruct` cuts into blocks: in memory, on Dask's threads and on a cluster."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster

import linbreg
from linbreg.core.options import Settings
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction import tiling
from linbreg.estimate.reconstruction.from_samples import from_samples
from linbreg.estimate.reconstruction.tiling import Tiling

pytestmark = [
    pytest.mark.xdist_group("blocks"),
    # `with_dropouts` puts half of a dropout at each end of the signal.
    pytest.mark.filterwarnings("ignore:.*well beyond the edge:UserWarning"),
]

TILE = 1024


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "WHOLE_UP_TO", 2 * TILE)
    monkeypatch.setattr(tiling, "_TILE", {1: TILE, 2: 4 * TILE, 3: 4 * TILE})
    monkeypatch.setattr(tiling, "_SAMPLED", 1)


def tones(length, noise=0.01):
    time, rng = np.arange(length), np.random.default_rng(0)
    return np.sin(time / 3.1) + 0.5 * np.sin(time / 1.3) + noise * rng.standard_normal(length)


def with_dropouts(signal, every=256, width=12):
    """One of them lies across each boundary between tiles."""
    gappy = signal.copy()
    gappy[(np.arange(len(signal)) + width // 2) % every < width] = np.nan
    return gappy


def rmse(errors):
    return np.sqrt(np.mean(np.abs(errors) ** 2))


def interpolated(data, mask=None, **options):
    """With no time to choose a model, each block is only interpolated, which is quick."""
    with pytest.warns(linbreg.ConvergenceWarning, match="cut short"):
        return linbreg.reconstruct(data, mask, time_limit=0, **options)


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "lengths",
    [(7,), (150_001,), (1_000_003,), (3, 99_999), (700, 901), (2, 300, 500), (70, 81, 99)],
)
def test_the_tiles_cover_each_sample_once(lengths):
    tiling, times = Tiling.of(lengths), np.zeros((1, *lengths), np.int8)
    numbers = np.arange(times.size).reshape(times.shape)
    for outer, inner, within in tiling.blocks():
        times[inner] += 1
        assert np.array_equal(numbers[outer][within], numbers[inner])
    assert (times == 1).all()
    assert all(min(sides) >= halo for sides, halo in zip(tiling.sides, tiling.halo, strict=True))


def test_gaps_between_tiles_are_filled_as_well_as_others_and_the_bar_moves(small_tiles):
    signal, shown = tones(4 * TILE + 100), []
    gappy = with_dropouts(signal)
    gaps, job = np.isnan(gappy), Job(Settings(tol=1e-2), lambda *step: shown.append(step))
    found = from_samples(gappy[None], ~gaps[None], 0.0, np.random.default_rng(0), job)
    errors, place = found.x[0] - signal, np.arange(len(signal))
    inside = gaps & (place > 100) & (place < 4 * TILE - 100)
    seams = (place + 50) % TILE < 100
    assert not errors[~gaps].any() and found.converged
    assert rmse(errors[inside & seams]) < 1.5 * rmse(errors[inside & ~seams]) < 0.15
    filling = [share for stage, share in shown if stage == "filling the gaps"]
    assert filling == sorted(filling) and (filling[0], filling[-1]) == (0, 1)
    assert {0.25, 0.5, 0.75} <= set(filling)


def test_a_gap_of_several_tiles_follows_the_trend_with_no_step(small_tiles):
    trend = np.linspace(100, 160, 6 * TILE)
    signal = trend + tones(len(trend))
    gappy, wide = with_dropouts(signal), slice(1500, 4700)
    gappy[wide] = np.nan
    found = interpolated(gappy)
    middle = slice(wide.start + TILE // 4, wide.stop - TILE // 4)
    assert np.abs(found.x - trend)[middle].max() < 1.5
    assert np.abs(np.diff(found.x[middle])).max() < 0.05
    real = rmse((found.x - signal)[np.isnan(gappy)])
    assert real / 1.5 < found.holdout_rmse < real * 1.5 and "too wide" in found.model


def test_a_hole_of_several_tiles_in_every_colour_leaves_no_seam(small_tiles):
    row, column = np.mgrid[:192, :128]
    photo = np.stack([np.sin(row / 60) + column / 100, np.cos(column / 70) - row / 150], axis=-1)
    known = ~((abs(row - 96) < 70) & (abs(column - 64) < 45))
    found = interpolated(photo * known[..., None], known, channel_axis=-1)
    assert np.array_equal(found.x[known], photo[known])
    across = (
        np.abs(np.diff(found.x, axis=0))[[63, 127]].max(),
        np.abs(np.diff(found.x, axis=1))[:, 63].max(),
    )
    assert max(across) < 0.1 and rmse((found.x - photo)[~known]) < 0.3


@pytest.mark.parametrize(("dtype", "answer"), [("uint8", 8), ("int16", 8), ("float32", 4)])
def test_memory_is_the_answer_and_little_more(dtype, answer):
    data = np.resize(100 + 50 * tones(10_000), (2_000_000, 2)).astype(dtype)
    known, before = np.ones(len(data), bool), data.copy()
    known[1_000_000:1_000_020] = False
    found, peak = peak_bytes(lambda: interpolated(data, known, channel_axis=1))
    assert found.x.itemsize == answer and peak < (answer + 8) * data.size
    assert np.array_equal(data, before) and np.array_equal(found.x[known], data[known])


def test_dask_denoises_as_numpy_does(small_tiles):
    signal = tones(2 * TILE + 300, noise=0.05).astype(np.float32)
    stereo, known = np.c_[signal, 3 - signal[::-1]], ~np.isnan(with_dropouts(signal))
    options = {"channel_axis": 1, "sigma": 3.0}
    here = linbreg.reconstruct(stereo, known, **options)
    lazy = da.from_array(stereo, (700, 1))
    there = linbreg.reconstruct(lazy, known, **options)
    assert (there.x.chunks, there.x.dtype) == (lazy.chunks, np.float32)
    np.testing.assert_allclose(there.x.compute(), here.x, atol=1e-4)
    assert (there.status, there.model) == (here.status, here.model)
    assert (there.gap, there.holdout_rmse) == pytest.approx((here.gap, here.holdout_rmse), 1e-2)


def test_a_cluster_solves_and_keeps_the_tiles(small_tiles, tmp_path):
    signal = tones(3 * TILE)
    gappy = with_dropouts(signal)
    labelled = xarray.DataArray(da.from_array(gappy, 1000), {"time": np.arange(len(gappy))})
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # for its health page
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster):
        found = linbreg.reconstruct(labelled)
        assert isinstance(found.x.data, da.Array) and found.x.dims == ("time",)
        found.save(tmp_path / "saved")
        spectrum = np.fft.fftshift(np.fft.fft(signal[:64])) * (np.arange(64) % 5 > 0)
        there = linbreg.reconstruct(da.from_array(spectrum, 16), measured="fourier").x.compute()
    np.testing.assert_allclose(
        there, linbreg.reconstruct(spectrum, measured="fourier").x, atol=1e-4
    )
    saved = linbreg.load(tmp_path / "saved")
    assert saved.converged and 0 <= saved.gap == found.gap <= 1e-2
    assert rmse((saved.x - signal)[np.isnan(gappy)]) < 0.2


def test_a_dask_mask_alone_and_a_time_limit_that_reaches_the_workers(small_tiles):
    signal = (1000 * tones(3 * TILE)).astype(np.int16)
    known = ~np.isnan(with_dropouts(1.0 * signal))
    found = interpolated(signal, da.from_array(known.astype(int), 500))
    x = found.x.compute()
    assert found.status == "time_limit" and np.isfinite(x).all()
    assert np.array_equal(x[known], signal[known])


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (da.ones((2, 3, 4, 5)), {}, "1-D to 3-D"),
        (da.ones(3000), {"mask": da.ones(5)}, r"mask has shape \(5,\)"),
        (da.ones(3000), {"mask": da.full(3000, 2)}, "only True and False"),
        (da.ones(3000), {"callback": print}, "callback"),
        (da.ones(3000)[da.ones(3000) > 0], {}, "unknown size"),
        (da.full(3000, np.nan), {}, "no measured entry"),
        (da.from_array(np.r_[np.ones(2500), np.inf], 1000), {}, r"data\[2500\] is inf"),
        (da.from_array(np.ones((3000, 1)) * [1, np.nan]), {"channel_axis": 1}, "channel 1"),
    ],
)
def test_bad_dask_input_is_named(small_tiles, data, options, cause):
    with pytest.raises(ValueError, match=cause):
        linbreg.reconstruct(data, **options)
