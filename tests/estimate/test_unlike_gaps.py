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


def test_a_few_rows_with_loss_are_still_a_lattice():
    truth = np.sin(COLUMN / 1.5 + ROW / 40)[:48]
    known = (ROW % 8 == 0)[:48] & (np.random.default_rng(0).random(truth.shape) > 0.25)
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert "evenly spaced" in found.model
    assert rmse(found.x, truth, known) < 0.5 * truth.std()


def test_samples_that_all_jitter_are_still_a_lattice():
    known = np.isin(T, np.arange(1, 600, 5) + np.random.default_rng(0).choice([-1, 1], 120))
    assert "evenly spaced" in linbreg.reconstruct(np.where(known, ECG, np.nan)).model


def test_a_few_close_samples_of_a_lattice_do_not_set_the_expected_error():
    truth = np.random.default_rng(0).normal(size=len(T)) * np.where(T < 200, 0.01, 1)
    places = np.arange(0, len(T), 6)
    places[1:30:4] += 2
    known = np.isin(T, places)
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert found.holdout_rmse == pytest.approx(rmse(found.x, truth, known), rel=0.5)


def test_a_spike_beside_lost_samples_does_not_swing_into_their_gap():
    truth = 0.01 * np.random.default_rng(0).normal(size=len(T)) + (T % 100 == 48)
    known = (T % 4 == 0) & ~np.isin(T % 100, (52, 56, 60, 64))
    known |= T % 200 == 52
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    cubic = gaps.interpolated(truth, known, 3)
    assert rmse(found.x, truth, known) < 0.8 * rmse(cubic, truth, known)


def test_a_steep_edge_is_not_followed_beyond_a_lattice():
    truth = PHOTO + 500 * (COLUMN < 8)
    known = (ROW % 6 == 2) & (COLUMN % 6 == 5)
    found = linbreg.reconstruct(np.where(known, truth, np.nan))
    assert found.x.max() < 1.05 * truth.max()


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_slower_column_without_channel_axis_warns(turn):
    log = np.c_[np.where(T % 2 == 0, SINE, np.nan), ECG, np.cos(T / 20)]
    with pytest.warns(UserWarning) as caught:
        linbreg.reconstruct(turn(log))
    assert any("channel_axis" in str(each.message) for each in caught)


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
