"""Categories, IDs, whole values, time order and errors, as `impute` reads and returns them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from sklearn.base import clone

from linbreg import impute, load
from linbreg.estimate.tables.forms import form_of
from linbreg.estimate.tables.steps import find_steps
from linbreg.inputs.entries import read_entries
from linbreg.sklearn import LowRankImputer

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error")


def animals():
    """Odd rows are horses. Rows 2 and 3 lack the weight, 4 and 5 the kind, 6 and 7 the legs."""
    rng = np.random.default_rng(0)
    horse = np.arange(40) % 2 == 1
    frame = pd.DataFrame(
        {
            "tag_id": np.arange(40) + 700,
            "kind": np.where(horse, "horse", "hen"),
            "name": [f"no {i}" for i in range(40)],
            "kg": np.where(horse, 500, 2) + rng.normal(0, 0.3, 40),
            "legs": pd.array(np.where(horse, 4, 2), "Int64"),
        }
    )
    for row, column in [(2, "kg"), (4, "kind"), (6, "legs"), (8, "name")]:
        frame.loc[[row, row + 1], column] = None
    return frame


@pytest.fixture(scope="module")
def discrete():
    return impute(animals(), discrete=True)


def test_a_category_helps_and_passes_through():
    frame = animals().drop(columns="legs")
    fit = impute(frame)
    np.testing.assert_allclose(fit.filled.loc[[2, 3], "kg"], [2, 500], atol=15)
    pd.testing.assert_frame_equal(fit.filled.drop(columns="kg"), frame.drop(columns="kg"))
    assert fit.column_rmse.index.equals(frame.columns)
    assert fit.column_rmse.isna().tolist() == [True, True, True, False]
    with pytest.raises(ValueError, match=r"kind.*discrete=True"):
        fit.predict(4, "kind")


def test_discrete_fills_each_column_in_its_own_kind(discrete):
    filled = discrete.filled
    assert filled.dtypes.equals(animals().dtypes)
    assert filled.loc[4:5, "kind"].tolist() == ["hen", "horse"]
    assert filled.loc[6:7, "legs"].tolist() == [2, 4] and filled["name"].isna().sum() == 2
    assert discrete.predict([5, 7, 0], ["kind", "legs", "tag_id"]).tolist() == ["horse", 4, 700]
    assert discrete.predict(4, "kind") == "hen" and discrete.predict(7, ["legs"]).dtype == float


def test_stds_are_zero_where_known_and_nan_where_a_gap_stays(discrete):
    stds, frame = discrete.stds, animals()
    assert stds.columns.equals(frame.columns) and (stds[frame.notna()].fillna(0) == 0).all(
        axis=None
    )
    assert stds.isna().equals(discrete.filled.isna())
    assert 0 < stds.loc[2, "kg"] < 100 and 0 <= stds.loc[4, "kind"] < 0.5
    names = ["tag_id", "kind", "kg", "legs"]
    np.testing.assert_allclose(discrete.std(np.arange(40)[:, None], names), stds[names])


@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        (object, ["a", "=b"]),
        (object, [False, True]),
        ("boolean", [False, True]),
        ("string", ["a", "b"]),
        (pd.CategoricalDtype([30, 10, 20], ordered=True), [10, 30]),
        (pd.ArrowDtype(pa.string()), ["a", "b"]),
        (pd.ArrowDtype(pa.bool_()), [False, True]),
        (pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())), ["a", "b"]),
        (pd.SparseDtype(object), ["a", "b"]),
    ],
    ids=str,
)
def test_a_pandas_category_keeps_its_type(dtype, values):
    cells = values * 10
    whole = pd.DataFrame({"c": pd.Series(cells, dtype=dtype), "x": [0.1, 5.2, 0.3, 5.0] * 5})
    whole.index = ["same"] * 20
    gappy = whole.copy()
    gappy["c"] = pd.Series([None, None, *cells[2:]], whole.index, dtype)
    pd.testing.assert_frame_equal(impute(gappy, discrete=True).filled, whole)


def test_polars_columns_keep_their_types():
    whole = pl.DataFrame(
        {
            "text": ["a", "b"] * 10,
            "category": pl.Series(["u", "v"] * 10, dtype=pl.Categorical),
            "enum": pl.Series(["y", "x"] * 10, dtype=pl.Enum(["x", "y", "z"])),
            "flag": [True, False] * 10,
            "count": pl.Series([1, 7] * 10, dtype=pl.UInt8),
        }
    )
    row = pl.int_range(20)
    gappy = whole.select(pl.when(row != i).then(name) for i, name in enumerate(whole.columns))
    nested = pl.Series("nested", [[1, 2]] * 20)
    fit = impute(gappy.with_columns(nested), discrete=True)
    assert fit.filled.equals(whole.with_columns(nested)) and fit.filled.dtypes[:5] == whole.dtypes
    assert fit.stds.columns == fit.filled.columns and fit.column_rmse.shape == (6,)


def test_text_alone_is_filled():
    whole = pd.DataFrame({"a": ["x", "y", "z"] * 10, "b": ["p", "q", "r"] * 10})
    filled = impute(whole.mask(np.eye(30, 2, dtype=bool)), discrete=True).filled
    pd.testing.assert_frame_equal(filled, whole)


def test_ids_and_text_alone_name_the_option():
    frame = animals()[["tag_id", "kind"]]
    with pytest.warns(UserWarning, match="discrete=True"):
        fit = impute(frame)
    pd.testing.assert_frame_equal(fit.filled, frame)
    assert fit.predict(1, "tag_id") == 701


def test_what_each_column_is_taken_for():
    frame = pd.DataFrame(
        {
            "dose": np.arange(60),
            "town": [f"town {i % 25}" for i in range(60)],
            "name": [f"name {i % 55}" for i in range(60)],
            "remark": ["fine"] * 40 + [f"it broke down on day {i}" for i in range(20)],
            "user_id": list("abc") * 20,
            "day": ["2024-01-01", "2024-01-02"] * 30,
            "wait": pd.to_timedelta(np.arange(60), "s"),
            "empty": None,
        }
    )
    roles = "number category text text ID date other other"
    assert form_of(frame, False, None)[1].roles == tuple(roles.split())


def test_a_numeric_id_is_neither_used_nor_filled():
    frame = animals()[["tag_id", "kg", "legs"]].astype(float)
    frame.loc[1, "tag_id"] = NAN
    with pytest.warns(UserWarning, match="IDs .* column tag_id"):
        fit = impute(frame)
    pd.testing.assert_frame_equal(fit.filled.iloc[:, 1:], impute(frame.iloc[:, 1:]).filled)
    np.testing.assert_array_equal(fit.predict([0, 1], "tag_id"), [700, NAN])
    np.testing.assert_array_equal(fit.std([0, 1], "tag_id"), [0, NAN])


@pytest.mark.parametrize(
    ("known", "estimates", "nearest"),
    [
        ([0, 1, 1], [-0.7, 0.4, 1.8], [0, 0, 1]),
        ([-1, 1] * 5, [-0.1, 0.2, 4], [-1, 1, 1]),
        ([1, 2, 3, 4, 5] * 3, [0.2, 3.4, 5.9], [1, 3, 5]),
        ([0, 25, 50, 100] * 4, [10, 70, 130], [0, 75, 100]),
        ([0.5, 2, 3.5, 5, 4] * 4, [0.1, 2.7, 5.4], [0.5, 2.5, 5]),
        ([0, 3, 40, 17], [-2, 7.6, 55.2], [0, 8, 55]),
        ([-5, 3, 40, 17], [-9.2, NAN], [-9, NAN]),
        ([1.5, 3, 40.5], [-2.2, 7.6], [-2.2, 7.6]),
        ([1e80, 3e80], [2.2e80], [2.2e80]),
    ],
)
def test_whole_values_stay_within_sense(known, estimates, nearest):
    steps = find_steps(read_entries(np.c_[known], "table"), ratings=False)
    np.testing.assert_array_equal(steps.nearest(np.array(estimates), 0), nearest)


def test_ratings_share_their_half_stars():
    rng = np.random.default_rng(0)
    stars = np.clip(np.rint(rng.normal(7, 1.5, (30, 1)) + rng.normal(0, 1.5, 20)), 1, 10) / 2
    filled = impute(
        scipy.sparse.coo_array(stars * (rng.random((30, 20)) < 0.4)), discrete=True
    ).filled
    assert set(filled.ravel()) <= set(np.arange(1, 11) / 2) and (filled % 1).any()


@pytest.mark.parametrize("code", [-999, 9999, -99.9, -1])
def test_a_sentinel_is_named_with_its_column(code):
    frame = pd.DataFrame({"height": 160.0 + np.arange(12), "weight": 94.0 + np.arange(12)})
    frame.loc[3, "height"] = code
    with pytest.warns(UserWarning, match=f"^{code} looks .* column height,"):
        impute(frame.astype(np.float32))


def test_values_that_are_all_the_same_teach_nothing():
    with pytest.warns(UserWarning, match="Every known value is 1, so there is nothing to learn"):
        impute(scipy.sparse.coo_array(np.tri(6)))


DAYS = pd.date_range("2024-01-01", periods=30)
SOME = np.random.default_rng(0).permutation(np.delete(np.arange(30), [4, 11, 12]))


def times_of(table, ordered=None):
    times = form_of(table, False, ordered)[2]
    return None if times is None else times.tolist()


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.tz_localize("CET"),
        DAYS.date,
        DAYS.strftime("%Y-%m-%d"),
        DAYS.strftime("%Y/%m/%d"),
        DAYS.strftime("%Y-%m-%dT%H:%M+01:00"),
        pd.period_range("2020-01", periods=30, freq="M"),
        pd.period_range("2020-01", periods=30, freq="M").astype(str),
        pd.array(DAYS.date, pd.ArrowDtype(pa.date32())),
    ],
    ids=range(9),
)
def test_unsorted_dates_with_absent_rows_give_the_order(dates):
    frame = pd.DataFrame({"when": dates[SOME], "x": 1.5})
    assert times_of(frame) == times_of(frame.set_index("when")) == SOME.tolist()
    assert times_of(frame, ordered=False) is None


def test_other_tables_have_times_too():
    x = np.ones((27, 1))
    assert times_of(pl.DataFrame({"when": list(DAYS.date[SOME]), "x": x[:, 0]})) == SOME.tolist()
    assert times_of(xr.DataArray(x, {"t": DAYS[SOME]}, ("t", "c"))) == SOME.tolist()
    assert times_of(pd.DataFrame(x, pd.to_timedelta(SOME, "s"))) == SOME.tolist()


def test_a_panel_and_birthdays_are_no_order():
    assert times_of(pd.DataFrame({"day": DAYS.repeat(3), "x": 1.5})) is None
    born = DAYS[0] - pd.to_timedelta(np.random.default_rng(0).integers(20_000, size=50), "D")
    assert times_of(pd.DataFrame({"born": born, "x": 1.5})) is None


def test_time_order_fills_a_whole_row_from_its_neighbours():
    t = np.arange(120)
    truth = np.c_[np.sin(t / 9), np.cos(t / 13)]
    table = np.where(t[:, None] % 10 == 5, NAN, truth)
    np.testing.assert_allclose(impute(table, ordered=True).filled, truth, atol=0.1)
    shuffled = np.random.default_rng(0).permutation(120)
    frame = pd.DataFrame(table, pd.date_range("2024-01-01", periods=120, freq="h")).iloc[shuffled]
    np.testing.assert_allclose(impute(frame).filled, truth[shuffled], atol=0.1)


def test_everything_comes_back_from_a_file(discrete, tmp_path):
    labels = (["a", "é\0"], ["=1"])
    replace(discrete, _labels=labels).save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.filled, discrete.filled, check_exact=True)
    pd.testing.assert_frame_equal(loaded.stds, discrete.stds, check_exact=True)
    pd.testing.assert_series_equal(loaded.column_rmse, discrete.column_rmse)
    assert loaded._labels == labels and loaded.predict(5, "kind") == "horse"
    assert impute(animals(), warm_start=loaded).converged


def test_the_imputer_takes_new_rows_with_unseen_levels():
    imputer = pickle.loads(pickle.dumps(LowRankImputer(discrete=True).fit(animals())))
    new = animals().iloc[:4].assign(kind=["hen", "yak", None, "horse"], kg=[NAN, 499, 2, NAN])
    filled = imputer.transform(new)
    assert filled["kind"].tolist() == ["hen", "yak", "hen", "horse"]
    np.testing.assert_allclose(filled["kg"], [2, 499, 2, 500], atol=15)
    alone = imputer.transform(new.iloc[[1]].assign(kind=NAN))
    assert alone["kind"].tolist() == ["horse"]
    with pytest.raises(TypeError, match="DataFrame"):
        imputer.transform(new.to_numpy())
    with pytest.raises(TypeError, match="column kg must hold numbers"):
        imputer.transform(new.assign(kg="heavy"))


@pytest.mark.parametrize("given", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("output", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_the_imputer_gives_the_frame_that_is_asked_for(given, output, kind):
    filled = clone(LowRankImputer().set_output(transform=output)).fit_transform(given(animals()))
    assert isinstance(filled, kind) and list(filled.columns) == list(animals().columns)
    assert filled["kg"].to_numpy().dtype == float and abs(filled["kg"][3] - 500) < 15


def test_the_imputer_reads_a_frame_of_numbers_as_an_array():
    frame = animals()[["tag_id", "kg"]].assign(tall=np.arange(40) % 2 == 1)
    filled = LowRankImputer().fit_transform(frame)
    np.testing.assert_array_equal(filled, LowRankImputer().fit_transform(frame.to_numpy(float)))
