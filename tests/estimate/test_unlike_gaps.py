"""Gaps that are unlike the known samples: lattices, dropouts, edges and extremes."""

import numpy as np
import pandas as pd
import pytest
import pywt
import scipy.linalg
import scipy.signal

import linbreg
from sweep import gaps

T = np.arange(601)
SINE, ECG = np.sin(T / 3), pywt.data.ecg()[:601].astype(float)
PHOTO = pywt.data.camera()[100:164, 200:264].astype(float)
ROW, COLUMN = np.indices(PHOTO.shape)


def rmse(x, truth, known):
    return np.sqrt(np.mean((x - truth)[~known] ** 2))


def assert_honest(x, reported, truth, known):
    peer = min(rmse(gaps.interpolated(truth, known, degree), truth, known) for degree in (1, 3))
    error = rmse(x, truth, known)
    assert error <= 1.1 * peer
    assert reported / 5 <= error <= 3 * reported


@pytest.mark.parametrize(
    ("truth", "known"),
    [
        (SINE, T % 2 == 0),
        (SINE, T % 3 == 1),
        (ECG, T % 2 == 1),
        (ECG, T % 3 > 0),
        (ECG, (T % 2 == 0) & (T % 37 > 0)),
        (PHOTO, ROW % 2 == 0),
        (PHOTO, (ROW % 3 == 0) & (COLUMN % 3 == 0)),
        (PHOTO, (ROW + COLUMN) % 2 == 0),
    ],
)
def test_even_spacing_is_no_worse_than_interpolation(truth, known):
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert_honest(found.x, found.holdout_rmse, truth, known)


@pytest.mark.parametrize(("wave", "step", "first"), [(np.sin, 2, 0), (np.cos, 3, 1)])
def test_an_alias_is_not_taken_for_exactly_sparse(wave, step, first):
    truth, known = wave(np.pi * (T[:600] + 0.5) * 24 / 600), T[:600] % step == first
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert rmse(found.x, truth, known) < 1e-3
    assert "evenly spaced" in found.model


@pytest.mark.parametrize("related", [False, True])
def test_a_channel_at_half_rate(related):
    noise, known = np.random.default_rng(0).normal(size=len(T)), T % 2 == 0
    other = SINE + 0.01 * noise if related else noise.cumsum()
    log = np.c_[np.where(known, SINE, np.nan), other][:-1]
    found = linbreg.reconstruct(log, channel_axis=1)
    linear = gaps.interpolated(SINE, known, 1)
    error = rmse(found.x[:, 0], SINE[:-1], known[:-1])
    assert error < min(0.25 * rmse(linear, SINE, known), 3 * found.holdout_rmse)


@pytest.mark.parametrize(("truth", "step"), [(SINE, 2), (ECG, 2), (SINE, 5)])
def test_impute_interpolates_a_column_at_a_lower_rate(truth, step):
    known, times = T % step == 0, pd.date_range("2020", periods=len(T), freq="min")
    log = pd.DataFrame({"slow": np.where(known, truth, np.nan), "full": np.cos(T / 20)}, times)
    found = linbreg.impute(log)
    assert_honest(found.filled["slow"].to_numpy(), found.holdout_rmse, truth, known)


def test_aliased_dips_are_followed_across_missing_traces():
    trace, time = np.indices((49, 256))
    delays = (time - 40 - 2.5 * trace) / 3, (time - 200 + 1.5 * trace) / 3
    truth, known = sum((1 - 2 * d**2) * np.exp(-(d**2)) for d in delays), trace % 2 == 0
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    linear = gaps.interpolated(truth, known, 1)
    assert rmse(found.x, truth, known) < 0.25 * rmse(linear, truth, known)


def test_every_second_field_trace(shared_data):
    truth = np.load(shared_data / "seismic/field_cube.npy")[4, :99].astype(float)
    known = np.indices(truth.shape)[0] % 2 == 0
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert_honest(found.x, found.holdout_rmse, truth, known)


@pytest.mark.parametrize("phase", [1.0, 1j])
def test_janssen_finds_the_conditional_mean_of_an_autoregression(phase):
    from linbreg.estimate.reconstruction.measurements.samples import Samples
    from linbreg.estimate.reconstruction.priors.prediction import Janssen

    poles = 0.999 * np.exp(1j * np.array([0.2, -0.2, 0.7, -0.7] if phase == 1 else [0.2, -0.7]))
    taps, known = np.poly(poles), np.abs(np.arange(1500) - 900) > 10
    truth = scipy.signal.lfilter([1], taps, np.random.default_rng(0).normal(size=1500))
    A = scipy.linalg.convolution_matrix(taps, 1500, "valid")
    best = np.linalg.lstsq(A[:, ~known], -A[:, known] @ truth[known])[0]
    samples = Samples((truth * known)[None], known[None], np.ones((1, 1)))
    path = Janssen(60).path(samples, samples.baseline)
    x = [next(path) for _ in range(8)][-1].x[0]
    assert np.linalg.norm(x[~known] - best) < 0.1 * np.linalg.norm(best)


@pytest.mark.parametrize("known", [np.quantile(ECG, 0.9) > ECG, np.quantile(ECG, 0.97) > ECG])
def test_gaps_at_the_extremes_warn(known):
    with pytest.warns(UserWarning, match="clipped"):
        linbreg.reconstruct(np.where(known, ECG, np.nan))


def test_a_gap_at_the_edge_warns():
    with pytest.warns(UserWarning, match="beyond the edge"):
        linbreg.reconstruct(np.where(T < 560, ECG, np.nan))


@pytest.mark.parametrize("number", range(0, 50, 7))
def test_a_slice_of_the_sweep(number, monkeypatch, tmp_path):
    # The cases must not depend on whether the public data sets are there.
    monkeypatch.setattr(gaps, "DATA", tmp_path / "absent")
    monkeypatch.setattr(gaps, "signals", gaps.signals.__wrapped__)
    outcome = gaps.run(number)
    assert not outcome.failed
    assert outcome.warned == (outcome.kind == "extremes")
