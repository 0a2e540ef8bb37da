"""save and load keep everything, and version 1 opens for ever."""

import datetime as dt
import json
import zipfile
from decimal import Decimal
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from awkward_frames import COLUMNS, INDEXES, awkward_frame

import linbreg
from linbreg import plots

SAMPLES = Path(__file__).parents[1] / "saved"
A, B = [[1, 0, 1], [0, 1, 1]], [1, 1]
SCALARS = ("status", "message", "objective", "residual", "gap", "iterations", "products", "seconds")


def through_file(thing, tmp_path):
    thing.save(tmp_path / "kept")
    return linbreg.load(tmp_path / "kept")


def doubling():
    t = np.arange(1.0, 13)
    frame = pd.DataFrame({"name": list("abcdefghijk="), "t": t, "twice": 2 * t, "less": 5 - t})
    frame.loc[3, "twice"] = np.nan
    return frame


def unbounded():
    with pytest.warns(linbreg.ConvergenceWarning):
        return linbreg.linprog([-1.0])


@pytest.mark.parametrize(
    "solve",
    [
        lambda: linbreg.basis_pursuit(A, [1j, 1j]),
        lambda: linbreg.basis_pursuit(np.float32(A), np.zeros((2, 3), np.float32)),
        lambda: linbreg.complete([[1, 2, 0], [2, np.nan, 0]]),
        lambda: linbreg.recover([1, np.nan, 3, 4]),
        unbounded,
    ],
)
def test_a_result_comes_back_whole(solve, tmp_path):
    result = solve()
    loaded = through_file(result, tmp_path)
    assert [getattr(loaded, name) for name in SCALARS] == [getattr(result, n) for n in SCALARS]
    assert loaded.status is result.status
    assert type(loaded.x) is type(result.x) and type(loaded.y) is type(result.y)
    np.testing.assert_array_equal(np.asarray(loaded.x), np.asarray(result.x), strict=True)
    assert (loaded.y != result.y).sum() == 0
    assert loaded.history.tobytes() == result.history.tobytes()
    assert len(plots.solution(loaded).axes) >= 2


def test_a_stopped_solve_goes_on_from_its_file(tmp_path):
    rng = np.random.default_rng(0)
    signal = np.cumsum(rng.standard_normal((64, 64)), axis=0)
    mask = rng.random(signal.shape) < 0.4
    whole = linbreg.recover(signal, mask)
    stop = int(0.8 * whole.iterations)
    stopped = linbreg.recover(signal, mask, callback=lambda it: it.iteration == stop)
    resumed = linbreg.recover(signal, mask, warm_start=through_file(stopped, tmp_path))
    assert stopped.status == "stopped" and resumed.converged
    assert resumed.iterations < whole.iterations


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.date_range("2020-01-01", periods=12, name="day", tz="Europe/Oslo"),
        pd.MultiIndex.from_product([["x", "é"], range(6)], names=["kind", None]),
        pd.period_range("2020-01", periods=12, freq="M"),
        pd.Index([1, "a", (2, 3), 2.5, None, dt.date(2020, 1, 1), *range(10, 16)]),
    ],
)
def test_a_frame_keeps_its_labels_and_types(index, tmp_path):
    frame = doubling()
    frame["kind"] = pd.Categorical(list("xyz") * 4, list("zyx"), ordered=True)
    frame["band"] = pd.cut(frame["t"], 3)
    frame["when"] = pd.date_range("2021-01-01", periods=12)
    frame["count"] = pd.array([1, None, *range(3, 13)], "Int64")
    frame["flag"] = pd.array([True, None, False] * 4, "boolean")
    frame["odd"] = [Decimal("1.10"), b"\0", dt.time(1, 2), pd.NA, np.nan, "$array"] * 2
    frame = frame if index is None else frame.set_axis(index)
    fit = linbreg.impute(frame, max_iter=200)
    loaded = through_file(fit, tmp_path)
    pd.testing.assert_frame_equal(loaded.filled, fit.filled, check_exact=True)
    assert (loaded.rank, loaded.holdout_rmse) == (fit.rank, fit.holdout_rmse)


def test_ratings_predict_alike_after_loading(tmp_path):
    rng = np.random.default_rng(0)
    ratings = scipy.sparse.coo_array(rng.random((30, 20)) * (rng.random((30, 20)) < 0.5))
    fit = linbreg.impute(ratings)
    loaded = through_file(fit, tmp_path)
    np.testing.assert_array_equal(loaded.predict([0, 29], [3, 4]), fit.predict([0, 29], [3, 4]))
    assert len(plots.solution(loaded).axes) == 3


def test_what_needs_pickle_is_refused_and_the_old_file_stays(tmp_path):
    (tmp_path / "kept").write_text("earlier")
    fit = linbreg.impute(doubling().assign(things=[object()] * 12))
    with pytest.raises(TypeError, match="without pickle"):
        fit.save(tmp_path / "kept")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_version_1_still_opens():
    result = linbreg.load(SAMPLES / "v1-result.npz")
    assert result.converged and result.objective == pytest.approx(1)
    np.testing.assert_allclose(result.x, [0, 0, 1], atol=1e-9)
    assert len(result.history) == result.iterations

    completion = linbreg.load(SAMPLES / "v1-completion.npz")
    np.testing.assert_allclose(completion.x.toarray(), [[1, 2], [2, 1]], atol=1e-3)
    assert completion.y.nnz == 3

    fit = linbreg.load(SAMPLES / "v1-imputation.npz")
    assert fit.filled["name"].tolist() == list("abcdefghijk=")
    assert fit.predict(3, "twice") == pytest.approx(8)
    assert fit.column_rmse.isna().all() and np.isnan(fit.stds.loc[3, "twice"])
    assert linbreg.impute(fit.filled, warm_start=fit).converged


def test_other_files_are_refused_with_the_cause(tmp_path):
    path = tmp_path / "file.npz"
    sample = dict(np.load(SAMPLES / "v1-result.npz"))

    def refused(cause):
        with pytest.raises(ValueError, match=f"cannot read .*file.npz: .*{cause}"):
            linbreg.load(path)

    path.write_bytes((SAMPLES / "v1-result.npz").read_bytes()[:-40])
    refused("damaged")
    np.savez(path, x=np.ones(3))
    refused("not written by linbreg")
    np.savez(path, **sample | {"x": np.array([{}])})
    refused("never unpickled")
    np.savez(path, **{name: array for name, array in sample.items() if name != "y"})
    refused("damaged")
    header = json.loads(sample["linbreg"].tobytes()) | {"version": 3}
    np.savez(path, linbreg=np.frombuffer(json.dumps(header).encode(), np.uint8))
    refused("version 3.*upgrade")
    np.savez(path, **sample)
    with zipfile.ZipFile(path, "a") as archive, archive.open("huge.npy", "w") as stream:
        declared = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
        np.lib.format.write_array_header_1_0(stream, declared)
    refused("the limit is")


@pytest.mark.parametrize("name", [*INDEXES, *COLUMNS])
def test_types_that_pandas_cannot_read_from_their_names_load_whole(name, tmp_path):
    frame = awkward_frame(name)
    frame.attrs = {"units": {"t": "s"}}
    fit = linbreg.impute(frame)
    loaded = through_file(fit, tmp_path).filled
    pd.testing.assert_frame_equal(loaded, fit.filled, check_exact=True)
    assert loaded.attrs == frame.attrs


@pytest.mark.parametrize("name", ["holidays", "offset", "dateutil", "columns"])
def test_files_that_the_first_release_saved_but_could_not_load_open(name):
    loaded, frame = linbreg.load(SAMPLES / f"v1-{name}.npz").filled, awkward_frame(name)
    assert loaded.pop("twice").iloc[3] == pytest.approx(8)
    assert (loaded.index == frame.index).all()
    assert str(getattr(loaded.index, "tz", "")) == str(getattr(frame.index, "tz", ""))
    # That release did not write down holidays, or how text is stored.
    assert name == "holidays" or getattr(loaded.index, "freq", 0) == getattr(frame.index, "freq", 0)
    for column in loaded.columns.drop("python text", errors="ignore"):
        assert loaded[column].dtype == frame[column].dtype
        assert loaded[column].tolist() == frame[column].tolist()


def test_a_zone_that_would_not_load_is_refused(tmp_path):
    zone = dateutil.tz.tzrange("A", 3600, "B")
    frame = doubling().assign(when=pd.date_range("2024-01-01", periods=12, tz="UTC"))
    frame["when"] = frame["when"].astype(pd.DatetimeTZDtype(tz=zone))
    with pytest.raises(TypeError, match="times in the zone"):
        linbreg.impute(frame).save(tmp_path / "kept")


def test_the_samples_of_version_2_open_and_predict_the_same():
    fit = linbreg.load(SAMPLES / "v2-imputation.npz")
    assert fit.filled.shop.iloc[21] == "b"
    assert fit.filled.sales.iloc[7] == pytest.approx(15.595821950751382)
    assert fit.filled.heat.iloc[12] == pytest.approx(0.6625295015267973)
    assert fit.stds.sales.iloc[7] == pytest.approx(0.4971645108989488)
    found = linbreg.load(SAMPLES / "v2-reconstruction.npz")
    np.testing.assert_allclose(found.x, np.sin(np.arange(30) / 5), atol=1e-3)
    assert found.converged and "spline" in found.model
