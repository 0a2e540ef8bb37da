"""What `impute` keeps of its input, and what it does where little or nothing is known."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from instances import gappy, stored

from linbreg import impute

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def table():
    return gappy((30, 8), 1, 0.8, noise=1.0)[0] + 100 * np.arange(1, 9)


@pytest.fixture
def frame(table):
    index = pd.Index([f"site {i}" for i in range(30)], name="site")
    return pd.DataFrame(table, index, pd.Index(list("abcdefgh"), name="measure"))


def assert_filled(filled, table):
    known = ~np.isnan(table)
    assert filled.shape == table.shape and np.isfinite(filled).all()
    np.testing.assert_array_equal(filled[known], table[known])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_an_array_keeps_its_type_and_its_known_cells(table, dtype):
    table = table.astype(dtype)
    table.flags.writeable = False
    filled = impute(table).filled
    assert type(filled) is np.ndarray and filled.dtype == dtype
    assert_filled(filled, table)


def test_changing_the_input_afterwards_changes_nothing(table):
    before = table.copy()
    imputation = impute(table)
    table[:] = 0
    assert_filled(imputation.filled, before)


def test_a_masked_array_stays_one_and_its_hidden_values_are_not_read(table):
    masked = np.ma.array(np.nan_to_num(table, nan=1e9), mask=np.isnan(table))
    filled = impute(masked).filled
    assert isinstance(filled, np.ma.MaskedArray) and not filled.mask.any()
    np.testing.assert_allclose(filled, impute(table).filled)
    assert np.array_equal(masked.mask, np.isnan(table))


def test_a_frame_keeps_its_labels_and_is_not_changed(frame, table):
    before = frame.copy()
    expected = pd.DataFrame(impute(table).filled, frame.index, frame.columns)
    pd.testing.assert_frame_equal(impute(frame).filled, expected)
    pd.testing.assert_frame_equal(frame, before)


def test_columns_that_are_neither_numbers_nor_categories_pass_through(frame):
    numbers = impute(frame).filled
    frame.insert(0, "code", [f"00{i}" for i in range(28)] + [None, "=1+1"])
    frame.insert(4, "kind", [[1], None, {}] * 10)
    frame["day"] = pd.date_range("2020-01-01", periods=30)
    filled = impute(frame, ordered=False).filled
    assert list(filled.columns) == list(frame.columns)
    pd.testing.assert_frame_equal(filled[["code", "kind", "day"]], frame[["code", "kind", "day"]])
    pd.testing.assert_frame_equal(filled[numbers.columns], numbers)


def test_whole_columns_keep_their_type_and_large_integers_their_digits(frame):
    frame["id"] = 2**60 + np.arange(30)
    frame["b"] = frame["b"].astype(np.float32)
    frame["c"] = frame["c"].round().astype("Int64")
    filled = impute(frame).filled
    pd.testing.assert_series_equal(filled["id"], frame["id"], check_exact=True)
    assert filled["b"].dtype == np.float32
    assert filled.notna().all(axis=None)
    assert (filled["c"] == frame["c"]).dropna().all()


def test_repeated_labels_are_kept(frame, table):
    frame.index, frame.columns = ["same"] * 30, list("aabbccdd")
    filled = impute(frame).filled
    assert list(filled.columns) == list("aabbccdd")
    assert_filled(filled.to_numpy(), table)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_frame_predicts_by_label(frame, numbered):
    if numbered:  # Labels that could be taken for positions.
        frame.index, frame.columns = np.arange(30)[::-1], np.arange(8)[::-1]
    frame.insert(0, "note", "text")
    rows, cols = np.nonzero(frame.isna().to_numpy())
    imputation = impute(frame)
    expected = [imputation.filled.iloc[row, col] for row, col in zip(rows, cols, strict=True)]
    np.testing.assert_allclose(imputation.predict(frame.index[rows], frame.columns[cols]), expected)
    with pytest.raises((KeyError, ValueError), match="nowhere"):
        imputation.predict(["nowhere"], frame.columns[1:2])


@pytest.mark.parametrize("full", [[[5.0]], [[1.0, 2, 3]], [[1.0, 2], [3, 5]], np.eye(9, 6)])
def test_a_full_table_is_returned_as_it_is(full):
    np.testing.assert_array_equal(impute(full).filled, full)


def test_a_constant_column_is_filled_with_its_value(table):
    table[:, 3] = np.where(np.isnan(table[:, 3]), NAN, 0.1)
    np.testing.assert_allclose(impute(table).filled[:, 3], 0.1, rtol=1e-6)


def test_an_empty_row_gets_the_means_and_is_named(frame):
    frame.loc["site 4"] = NAN
    with pytest.warns(UserWarning, match="site 4"):
        filled = impute(frame).filled
    np.testing.assert_allclose(filled.loc["site 4"], frame.mean(), atol=0.5)


def test_an_empty_column_of_a_table_has_no_basis_and_stays_empty(frame):
    frame["c"] = NAN
    with pytest.warns(UserWarning, match="column c"):
        imputation = impute(frame)
    assert imputation.filled["c"].isna().all()
    assert np.isnan(imputation.predict(["site 0"], ["c"])).all()
    assert imputation.filled.drop(columns="c").notna().all(axis=None)


def test_an_unrated_item_and_a_new_user_get_the_fitted_means():
    ratings = 3.5 + 0.3 * gappy(noise=0.3)[0]
    ratings[5] = ratings[:, 7] = NAN
    with pytest.warns(UserWarning, match="row 5|column 7") as caught:
        filled = impute(stored(ratings)).filled
    said = " ".join(str(warning.message) for warning in caught)
    assert "row 5" in said and "column 7" in said
    np.testing.assert_allclose(np.delete(filled[5], 7), 3.5, atol=0.5)
    np.testing.assert_allclose(np.delete(filled[:, 7], 5), 3.5, atol=0.5)


def test_real_gaps_with_empty_rows_and_an_empty_column(shared_data):
    frame = pd.read_csv(shared_data / "infant_mortality.csv").iloc[:40]
    with pytest.warns(UserWarning, match="Nothing is known"):
        filled = impute(frame).filled
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)
    assert frame.isna().all().any() and frame.iloc[:, 1:].isna().all(axis=1).any()
    assert filled.isna().any().equals(frame.isna().all())


@pytest.mark.parametrize("format", ["coo", "csr", "csc"])
def test_stored_zeros_are_known(table, format):
    table[0] = 0
    filled = impute(stored(table).asformat(format)).filled
    assert type(filled) is np.ndarray
    assert_filled(filled, table)


def test_repeated_entries_are_averaged_with_a_warning():
    rows, cols = [0, 0, 1, 1, 0, 0], [0, 1, 0, 1, 1, 1]
    ratings = scipy.sparse.coo_array(([1.0, 2, 3, 4, 2, 5], (rows, cols)))
    with pytest.warns(UserWarning, match="(?i)averag|mean"):
        filled = impute(ratings).filled
    np.testing.assert_array_equal(filled, [[1, 3], [3, 4]])
    assert ratings.nnz == 6


@pytest.mark.parametrize(("side", "entries", "steps"), [(100_000, 10, None), (5000, 15_000, 5)])
def test_sparse_input_is_never_made_dense(side, entries, steps):
    """The case with many entries is stopped after a few steps, to keep it short."""
    rng = np.random.default_rng(0)
    rows, cols = np.divmod(rng.choice(side**2, entries, replace=False), side)
    ratings = scipy.sparse.coo_array((rng.uniform(1, 5, entries), (rows, cols)), (side, side))
    impute(stored(gappy((9, 6))[0]))  # Imports and compiling are not the fit's memory.
    tracemalloc.start()
    try:
        with pytest.warns(UserWarning, match="Nothing is known"):
            imputation = impute(ratings, callback=lambda it: it.iteration == steps)
        predicted = imputation.predict(rows, cols[::-1])
        shown = repr(imputation)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6  # half of the smaller matrix
    assert np.all((predicted > 0) & (predicted < 6))
    assert "holdout_rmse" in shown


@pytest.mark.parametrize(
    ("bad", "options", "error", "cause"),
    [
        ([1, NAN], {}, ValueError, r"shape.*\(2,\)"),
        (np.ones((0, 3)), {}, ValueError, r"\(0, 3\)"),
        ([[1, np.inf], [2, NAN]], {}, ValueError, "0, 1"),
        ([["a", "b"]], {}, (TypeError, ValueError), "table"),
        (pd.DataFrame({"a": ["x", "y", None, "x"]}), {}, TypeError, "discrete=True"),
        (pd.DataFrame({"a": list("abcd")}), {"discrete": True}, TypeError, "no column"),
        (pd.DataFrame({"a": []}), {}, ValueError, r"\(0, 1\)"),
        ([[1, 2], [2, NAN]], {"ordered": "day"}, TypeError, "ordered must be True, False or None"),
        ([[1, 2], [2, NAN]], {"maxiter": 5}, TypeError, "max_iter"),
        ([[1, 2], [2, NAN]], {"method": "newton"}, ValueError, "newton"),
    ],
)
def test_bad_input_names_its_cause(bad, options, error, cause):
    with pytest.raises(error, match=cause):
        impute(bad, **options)


def test_an_unseen_item_keeps_each_users_mean():
    user, item = np.mgrid[:20, :15]
    ratings = scipy.sparse.coo_array(1.0 + user % 2 + item % 3)
    ratings.resize(20, 16)
    with pytest.warns(UserWarning, match="column 15"):
        fit = impute(ratings)
    np.testing.assert_allclose(fit.predict([0, 1], 15), [2, 3], atol=0.05)


def test_entries_that_share_no_line_need_no_low_rank_fit():
    assert impute(scipy.sparse.diags_array(np.arange(50_000) % 5 + 1.0)).rank == 0
