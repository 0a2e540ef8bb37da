"""Cells and types that NumPy's doubles or pandas' kernels cannot hold come back as they were."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose

import linbreg
from linbreg.sklearn import LowRankImputer

GAP = 5
T = np.arange(24)
STEP = 1_000_003
STAMPS = [1_700_000_000_000_000_001 + STEP * t for t in T.tolist()]
WITH_GAP = [None if t == GAP else stamp for t, stamp in enumerate(STAMPS)]
OTHERS = {"t": T / 2, "u": 3.0 - T}


def assert_kept(found, truth=STAMPS):
    """Python compares its own integers exactly."""
    found, truth = list(map(int, found)), list(truth)
    assert abs(found.pop(GAP) - truth.pop(GAP)) < 10 * STEP
    assert found == truth


def arrow(items, kind):
    return pd.arrays.ArrowExtensionArray(pa.array(items, kind))


FRAMES = {
    "Int64": pd.DataFrame({"at": pd.array(WITH_GAP, "Int64"), **OTHERS}),
    "UInt64": pd.DataFrame({"at": pd.array(WITH_GAP, "UInt64"), **OTHERS}),
    "arrow": pd.DataFrame({"at": arrow(WITH_GAP, pa.int64()), **OTHERS}),
    "objects": pd.DataFrame({"at": pd.Series(WITH_GAP, dtype=object), **OTHERS}),
    "polars": pl.DataFrame({"at": WITH_GAP, **OTHERS}),
    "Int128": pl.DataFrame({"at": pl.Series(WITH_GAP, dtype=pl.Int128), **OTHERS}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_impute_keeps_long_integers_in_a_frame(name, tmp_path):
    fit = linbreg.impute(FRAMES[name])
    fit.save(tmp_path / "fit.npz")
    for found in (fit, linbreg.load(tmp_path / "fit.npz")):
        assert found.filled["at"].dtype == FRAMES[name]["at"].dtype
        assert_kept(found.filled["at"])
        assert_kept(found.predict(T, "at"))


def test_long_ids_and_categories_keep_their_digits():
    kinds = [STAMPS[0] + t % 2 for t in T.tolist()]
    kind = pd.Categorical.from_codes(np.where(T == GAP, -1, T % 2), kinds[:2])
    frame = pd.DataFrame({"id": STAMPS, "kind": kind, "odd": T % 2 * 1.0, **OTHERS})
    fit = linbreg.impute(frame, discrete=True)
    assert fit.predict(T, "id").tolist() == STAMPS
    assert list(fit.filled["kind"]) == kinds


def test_an_estimate_beyond_the_type_stops_at_its_end():
    top = [2**63 - 1 - STEP * t for t in range(23)]
    frame = pd.DataFrame({"at": pd.array([None, *top], "Int64"), **OTHERS})
    filled = linbreg.impute(frame).filled["at"].tolist()
    assert filled[1:] == top
    assert filled[0] >= top[-1]


MATRIX = np.array([STAMPS, 2 * T, 5 - T]).T
HIDDEN = np.zeros(MATRIX.shape, bool)
HIDDEN[GAP, 0] = True
ARRAYS = {
    "masked": np.ma.array(MATRIX, mask=HIDDEN),
    "lists": np.where(HIDDEN, None, MATRIX.astype(object)).tolist(),
    "sparse": scipy.sparse.coo_array((MATRIX[~HIDDEN], np.nonzero(~HIDDEN))),
    "whole": MATRIX,
    "labelled": xr.DataArray(MATRIX),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_impute_keeps_long_integers_in_an_array(name, tmp_path):
    linbreg.impute(ARRAYS[name]).save(tmp_path / "fit.npz")
    fit = linbreg.load(tmp_path / "fit.npz")
    assert fit.filled.dtype == np.int64
    assert_kept(fit.filled[:, 0])
    assert_kept(fit.predict(T, 0))
    assert int(fit.predict(1, 0)) == STAMPS[1]


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="no extended precision here")
def test_extended_precision_holds_what_no_integer_type_does():
    mixed = [[stamp, t / 2, 3.0 - t] for t, stamp in enumerate(WITH_GAP)]
    filled = linbreg.impute(mixed).filled
    assert_kept(filled[:, 0])
    assert filled[:, 1].tolist() == OTHERS["t"].tolist()
    thirds = np.where(HIDDEN, np.nan, np.outer(T, [1, 2, 4]).astype(np.longdouble) / 3)
    assert (linbreg.impute(thirds).filled == thirds)[~HIDDEN].all()


def test_digits_that_no_array_holds_are_named():
    rows = [[stamp and stamp * 10**9 + 1, t / 2] for t, stamp in enumerate(WITH_GAP)]
    with pytest.warns(UserWarning, match=f"{rows[0][0]}.*rounded"):
        linbreg.impute(rows)


SIGNALS = {
    "masked": ARRAYS["masked"][:, 0],
    "pandas": FRAMES["Int64"]["at"],
    "frame": FRAMES["Int64"][["at"]],
    "polars": FRAMES["polars"][["at"]],
    "Int128": FRAMES["Int128"]["at"],
    "lazy": FRAMES["polars"][["at"]].lazy(),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_reconstruct_keeps_long_integers(name, tmp_path):
    found = linbreg.reconstruct(SIGNALS[name])
    found.save(tmp_path / "found.npz")
    for x in (found.x, linbreg.load(tmp_path / "found.npz").x):
        assert_kept(x if len(x.shape) == 1 else x[:, 0])


def test_recover_fits_long_integers_to_its_tolerance():
    x = linbreg.recover(FRAMES["Int128"]["at"]).x
    assert x.dtype == pl.Int128
    assert max(abs(x[t] - STAMPS[t]) for t in range(GAP)) < STEP / 10


WORDS = [None if t == GAP else "ab"[t % 2] for t in T]
VIEWS = {
    "text": pa.array(WORDS, pa.string_view()),
    "bytes": pa.array([word and word.encode() for word in WORDS], pa.binary_view()),
    "coded": pa.array(WORDS, pa.string_view()).dictionary_encode(),
}


@pytest.mark.parametrize("name", VIEWS)
def test_arrow_views_are_categories_and_labels(name, tmp_path):
    rows = pd.Index(arrow([f"r{t}" for t in T], pa.string_view()))
    columns = {
        "kind": pd.arrays.ArrowExtensionArray(VIEWS[name]),
        "tags": arrow([["x"]] * len(T), pa.list_(pa.string_view())),
        "odd": T % 2 * 1.0,
    }
    frame = pd.DataFrame(columns).set_axis(rows)
    linbreg.impute(frame, discrete=True).save(tmp_path / "fit.npz")
    fit = linbreg.load(tmp_path / "fit.npz")
    assert list(fit.filled.dtypes) == list(frame.dtypes)
    assert pa.array(fit.filled["kind"].array).to_pylist() == VIEWS[name][:2].to_pylist() * 12
    assert fit.predict("r3", "odd") == 1


def test_a_lazy_frame_of_small_128_bit_integers_is_filled():
    counts = pl.Series([None if t == GAP else 2 * t for t in T.tolist()], dtype=pl.Int128)
    filled = linbreg.impute(pl.LazyFrame({"count": counts, **OTHERS})).filled
    assert_allclose(filled["count"], 2 * T, atol=0.1)


def test_other_entry_points_read_these_types_or_name_them():
    counts = pl.Series((2 * T).tolist(), dtype=pl.Int128)
    lazy = pl.LazyFrame({"a": counts, "b": counts})
    for X in (linbreg.complete(lazy).x.toarray(), LowRankImputer().fit(lazy).transform(lazy)):
        assert_allclose(X[:, 0], 2 * T, atol=0.1)
    words = pd.DataFrame({"kind": pd.arrays.ArrowExtensionArray(VIEWS["text"]), **OTHERS})
    assert LowRankImputer().fit_transform(words)["kind"].dtype == words["kind"].dtype
    with pytest.raises(TypeError, match="must hold numbers"):
        linbreg.complete(words)
