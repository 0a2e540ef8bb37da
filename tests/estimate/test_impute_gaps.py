"""`impute` on curved, grouped, ordered and banded tables, and whether its errors can be trusted."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from instances import hide
from sklearn.datasets import load_diabetes

from linbreg import impute
from linbreg.estimate.tables.fit import moments


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@given(st.integers(0, 20), st.integers(1, 70), st.integers(0, 99), st.booleans())
def test_the_moments_agree_with_an_inverse(rank, count, seed, small):
    root = np.random.default_rng(seed).standard_normal((count, rank + 1, rank + 3))
    full = root @ root.mT
    A, b = full[:, :-1, :-1], full[:, :-1, -1:]
    mean, packed = np.linalg.solve(A, b), moments.pack(full)
    misfit, log_det = moments.to_moments(packed, small)
    found = moments.unpack(packed)
    np.testing.assert_allclose(found[:, :-1, :-1], np.linalg.inv(A) + mean * mean.mT, atol=1e-8)
    np.testing.assert_allclose(found[:, :-1, -1:], mean, atol=1e-8)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(A)[1], atol=1e-8)
    np.testing.assert_allclose(misfit, full[:, -1, -1] - (b.mT @ mean)[:, 0, 0], atol=1e-8)


def test_intervals_and_column_errors_hold_on_a_real_table():
    truth = load_diabetes(scaled=False).data
    table = hide(truth, 0.8)
    fit, gaps = impute(table), np.isnan(table)
    misses = np.where(gaps, fit.filled - truth, np.nan)
    assert 0.85 < np.mean(np.abs(misses[gaps]) <= 1.645 * fit.stds[gaps]) < 0.95
    assert not fit.stds[~gaps].any()
    ratios = fit.column_rmse / np.nanmean(misses**2, axis=0) ** 0.5
    assert np.count_nonzero((ratios < 1 / 1.5) | (ratios > 1.5)) <= 1  # Each has only 90 gaps.


def test_a_curve_is_followed_where_no_line_fits():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 600)
    truth = np.c_[x, x**2 + 0.05 * rng.standard_normal(600)]
    table = truth.copy()
    table[::5, 1] = np.nan
    assert rmse(impute(table).filled[::5, 1] - truth[::5, 1]) < 0.3 * truth[:, 1].std()


def test_columns_that_are_missing_together_are_hidden_together():
    """Hidden one at a time, each twin would give the other away."""
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((400, 4))
    truth[:, 3] = truth[:, 2] + 0.01 * truth[:, 3]
    table = truth.copy()
    table[rng.random(400) < 0.3, 2:] = np.nan
    fit = impute(table)
    assert fit.holdout_rmse == pytest.approx(rmse((fit.filled - truth)[np.isnan(table)]), rel=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_a_missing_block_is_filled_nearly_as_by_regression_and_is_reported_honestly(seed):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((300, 3)).cumsum(axis=0) @ rng.standard_normal((3, 12))
    truth += 0.5 * rng.standard_normal(truth.shape)
    table, given_ = truth.copy(), np.c_[truth[:, :4], np.ones(300)]
    table[:150, 4:] = np.nan
    regression = given_[:150] @ np.linalg.lstsq(given_[150:], truth[150:, 4:])[0]
    with warnings.catch_warnings(record=True, action="always") as said:
        fit = impute(table)
    error = rmse((fit.filled - truth)[:150, 4:])
    assert error < 2 * rmse(regression - truth[:150, 4:])
    assert 1 / 1.5 < fit.holdout_rmse / error < 1.5 or "unlike" in str(said[0].message)


def test_a_mouse_and_a_horse_get_their_own_weights():
    kg = np.repeat([0.02, 500.0], 8) * np.random.default_rng(2).uniform(0.9, 1.1, 16)
    frame = pd.DataFrame({"animal": np.repeat(["mouse", "horse"], 8), "kg": kg})
    frame.loc[[2, 12], "kg"] = np.nan
    np.testing.assert_allclose(impute(frame).filled.kg[[2, 12]], [0.02, 500], rtol=0.2)


def test_a_category_with_hundreds_of_levels_predicts():
    rng = np.random.default_rng(3)
    town = rng.integers(300, size=3000)
    truth = rng.standard_normal(300)[town] + 0.1 * rng.standard_normal(3000)
    frame = pd.DataFrame(
        {"town": pd.Categorical(town), "rent": np.where(rng.random(3000) < 0.8, truth, np.nan)}
    )
    fit, gaps = impute(frame), frame.rent.isna()
    assert rmse((fit.filled.rent - truth)[gaps]) < 0.15
    assert 0.07 < fit.holdout_rmse < 0.2


def test_an_outage_in_every_series_follows_the_season():
    rng, hours = np.random.default_rng(4), np.arange(336)
    wave = 8 * np.sin(hours * np.pi / 12) + 0.3 * rng.standard_normal(336)
    truth = np.c_[15 + wave, 70 - wave + 0.3 * rng.standard_normal(336)]
    table = truth.copy()
    table[150:186] = np.nan
    fit = impute(table, ordered=True)
    error = rmse((fit.filled - truth)[150:186])
    assert error < 0.5 and 1 / 1.5 < fit.holdout_rmse / error < 1.5


@pytest.mark.filterwarnings("ignore:.*unlike anything")
def test_tracked_points_are_not_left_with_the_convex_bias(shared_data):
    tracks = scipy.io.loadmat(shared_data / "giraffe.mat")
    truth = np.where(tracks["W"] > 0, tracks["M"], np.nan)
    table = hide(truth, 0.8)
    assert rmse((impute(table).filled - truth)[np.isnan(table) & ~np.isnan(truth)]) < 0.4


def test_a_narrow_band_is_extended_to_the_corners():
    """From random factors in place of the convex solve, the error is about 1."""
    normal = np.random.default_rng(0).standard_normal
    truth = normal((150, 4)) @ normal((4, 60))
    rows, cols = np.indices(truth.shape)
    band = abs(rows / 150 - cols / 60) < 0.15
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        filled = impute(np.where(band, truth + 0.05 * normal(truth.shape), np.nan)).filled
    assert rmse((filled - truth)[~band]) < 0.4


def test_a_small_table_does_not_load_numba():
    program = (
        "import sys, linbreg\n"
        "fit = linbreg.impute([[1, 2], [2, 4], [3, float('nan')], [4, 8], [5, 10]])\n"
        "assert abs(fit.filled[2, 1] - 6) < 0.5 and fit.stds[2, 1] > 0\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
