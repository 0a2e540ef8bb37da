"""How well `impute` estimates, and whether the figures it reports can be trusted."""

import signal

import numpy as np
import pandas as pd
import pytest
from instances import gappy, hide, stored
from referees import relative_error

from linbreg import ConvergenceWarning, Imputation, impute

pytestmark = pytest.mark.filterwarnings("error")


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def best_soft_impute(table, truth, hidden):
    """The least RMSE of SoftImpute on standardised columns, its shrinkage chosen by the truth."""
    centre, scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    standard = (table - centre) / scale
    X, errors = np.zeros_like(table), []
    for shrinkage in np.linalg.norm(np.nan_to_num(standard), 2) * np.geomspace(0.5, 1e-3, 12):
        for _ in range(30):
            u, s, vt = np.linalg.svd(np.where(np.isnan(table), X, standard), full_matrices=False)
            X = (u * np.maximum(s - shrinkage, 0)) @ vt
        errors.append(rmse((X * scale + centre - truth)[hidden]))
    return min(errors)


@pytest.fixture(scope="module")
def noisy():
    """An off-centre table with noise of 3, the truth with its noise, and the imputation."""
    rng = np.random.default_rng(1)
    truth = 10 * gappy((300, 30), 3)[1] + rng.uniform(-500, 500, 30) + rng.normal(0, 3, (300, 30))
    table = hide(truth, 0.7)
    return table, truth, impute(table)


def test_a_noisy_table_is_filled_nearly_to_the_noise(noisy):
    table, truth, imputation = noisy
    assert isinstance(imputation, Imputation)
    assert rmse((imputation.filled - truth)[np.isnan(table)]) < 1.25 * 3
    assert 3 <= imputation.rank < 30


def test_undoing_the_shrinkage_beats_the_best_soft_impute(noisy):
    table, truth, imputation = noisy
    hidden = np.isnan(table)
    assert rmse((imputation.filled - truth)[hidden]) < best_soft_impute(table, truth, hidden)


def test_the_held_out_errors_foretell_the_true_ones(noisy):
    table, truth, imputation = noisy
    hidden = np.isnan(table)
    ours, means = imputation.filled - truth, np.nanmean(table, axis=0) - truth
    assert imputation.holdout_rmse == pytest.approx(rmse(ours[hidden]), rel=0.15)
    assert imputation.baseline_rmse == pytest.approx(rmse(means[hidden]), rel=0.15)


def test_predict_agrees_with_the_filled_gaps(noisy):
    table, _, imputation = noisy
    gaps = np.nonzero(np.isnan(table))
    np.testing.assert_allclose(imputation.predict(*gaps), imputation.filled[gaps])


def test_pure_noise_is_reported_as_no_better_than_means():
    truth = np.random.default_rng(0).standard_normal((200, 15))
    table = hide(truth, 0.8)
    imputation = impute(table)
    assert imputation.holdout_rmse > 0.95 * imputation.baseline_rmse
    assert rmse((imputation.filled - truth)[np.isnan(table)]) < 1.08


@pytest.mark.parametrize(
    ("shape", "rank", "offset", "form"),
    [((60, 40), 3, 0, np.asarray), ((30, 80), 1, 100, stored), ((200, 20), 2, 100, np.asarray)],
)
def test_exactly_low_rank_data_comes_back_exact(shape, rank, offset, form):
    M, whole = gappy(shape, rank, 0.7)
    assert relative_error(impute(form(M + offset)).filled - offset, whole) < 1e-6


def test_small_units_are_filled_as_well_as_large_ones():
    M, whole = gappy((200, 12), 2, 0.8, noise=0.1)
    units = np.geomspace(1e-6, 1e6, 12)
    filled = impute((M + 50) * units).filled / units - 50
    for column in range(12):
        assert rmse((filled - whole)[np.isnan(M[:, column]), column]) < 0.25


def test_the_seed_fixes_the_answer_and_picks_the_held_out_entries():
    M, _ = gappy((20, 8), noise=0.5)
    first, again, other = impute(M), impute(M, seed=0), impute(M, seed=1)
    np.testing.assert_array_equal(first.filled, again.filled)
    assert first.baseline_rmse == again.baseline_rmse != other.baseline_rmse


def test_the_final_fit_uses_every_known_entry():
    """A user whose one rating was held out would get the mean, unless the fit is redone."""
    rng = np.random.default_rng(0)
    ratings = np.full((200, 20), np.nan)
    ratings[:100] = rng.normal(0, 1, (100, 1)) + rng.normal(0, 0.2, (100, 20))
    ratings[np.arange(100, 200), np.arange(100) % 20] = 2
    assert impute(stored(ratings)).filled[100:].mean(axis=1).min() > 1


def test_columns_that_are_rarely_known_keep_their_own_units():
    table = np.full((40, 42), np.nan)
    table[:, :2] = np.random.default_rng(0).standard_normal((40, 2))
    table[np.arange(40), np.arange(2, 42)] = 1000 * np.arange(1, 41)
    means = impute(table).filled[:, 2:].mean(axis=0)
    np.testing.assert_allclose(means, 1000 * np.arange(1, 41), rtol=0.05)


def test_ratings_get_row_and_column_effects():
    rng = np.random.default_rng(0)
    truth = 3 + np.add.outer(rng.normal(0, 0.7, 400), rng.normal(0, 0.7, 300))
    ratings = hide(truth + rng.normal(0, 0.3, truth.shape), 0.05)
    gaps = np.nonzero(np.isnan(ratings))
    imputation = impute(stored(ratings))
    assert rmse(imputation.predict(*gaps) - truth[gaps]) < 0.2
    assert imputation.holdout_rmse < 0.6 * imputation.baseline_rmse


def test_infant_mortality_is_within_two_percent_of_the_best_soft_impute(shared_data):
    frame = pd.read_csv(shared_data / "infant_mortality.csv", index_col=0)
    truth = frame.dropna(how="all").dropna(how="all", axis=1).to_numpy()
    table = hide(truth, 0.8)
    known = ~np.isnan(table).all(axis=1)
    table, truth = table[known], truth[known]
    hidden = np.isnan(table) & ~np.isnan(truth)
    error = rmse((impute(table).filled - truth)[hidden])
    assert error <= 1.02 * best_soft_impute(table, truth, hidden)


def test_a_warm_start_gives_as_good_an_answer(noisy):
    table, truth, earlier = noisy
    filled = impute(table, warm_start=earlier).filled
    assert rmse((filled - truth)[np.isnan(table)]) < 1.25 * 3
    with pytest.raises(ValueError, match="warm_start"):
        impute(table[:10], warm_start=earlier)


def test_a_fit_that_is_cut_short_still_fills_the_table(noisy):
    table, _, _ = noisy
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert np.isfinite(impute(table, time_limit=0).filled).all()
    assert np.isfinite(impute(table, callback=lambda _: True).filled).all()


def test_ctrl_c_anywhere_gives_the_best_so_far_and_restores_the_handler(noisy):
    table, truth, _ = noisy
    fit = impute(table, callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert fit.status == "stopped" and rmse((fit.filled - truth)[np.isnan(table)]) < 25
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
