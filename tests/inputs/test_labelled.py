"""Frames and labelled arrays of pandas, polars and xarray go in, and are found by label."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from instances import planted

import linbreg
from linbreg import basis_pursuit, complete, impute, recover, spgl1

WHOLE = np.outer(np.arange(1.0, 13), [1, 2, -1])
GAPPY = WHOLE.copy()
GAPPY[3, 1] = GAPPY[7, 2] = np.nan
NAMES = ["a", "b", "c"]


def sparse_frame(values, fill=0.0):
    return pd.DataFrame(values).astype(pd.SparseDtype(float, fill))


def labelled(values, *dims):
    coords = {dim: 10 * np.arange(n)[::-1] for dim, n in zip(dims, values.shape, strict=True)}
    return xr.DataArray(values, coords, dims, name="it", attrs={"units": "m"})


def arrow_frame(values):
    columns = (pd.arrays.ArrowExtensionArray(pa.array(column)) for column in values.T)
    return pd.DataFrame(dict(zip(NAMES, columns, strict=True)))


TABLES = {
    "polars with NaN": lambda: pl.DataFrame(GAPPY, NAMES),
    "polars with null": lambda: pl.DataFrame(GAPPY, NAMES).fill_nan(None).cast(pl.Int32),
    "sparse zeros": lambda: sparse_frame(GAPPY),
    "sparse gaps": lambda: sparse_frame(GAPPY, np.nan),
    "partly sparse": lambda: pd.DataFrame(GAPPY).astype({0: "Sparse[int]", 1: "Sparse[float]"}),
    "arrow with NaN": lambda: arrow_frame(GAPPY),
    "arrow with null": lambda: pd.DataFrame(GAPPY).astype("int64[pyarrow]"),
    "xarray": lambda: labelled(GAPPY, "time", "sensor"),
    "xarray of dask": lambda: labelled(GAPPY, "time", "sensor").chunk(6),
    "stacked xarray": lambda: labelled(GAPPY.reshape(3, 4, 3), *"ijk").stack(row=["i", "j"]).T,
}


def through_file(thing, tmp_path):
    thing.save(tmp_path / "kept")
    return linbreg.load(tmp_path / "kept")


def as_floats(table):
    if isinstance(table, pd.DataFrame):
        return np.column_stack([table[name].to_numpy(float, na_value=np.nan) for name in table])
    return np.asarray(table, float)


def assert_same(first, second):
    assert type(first) is type(second)
    assert first.identical(second) if isinstance(first, xr.DataArray) else first.equals(second)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_comes_back_filled_in_its_own_type(name, tmp_path):
    table = TABLES[name]()
    fit = impute(table)
    assert type(fit.filled) is type(table)
    np.testing.assert_allclose(as_floats(fit.filled), WHOLE, atol=1e-3)
    assert np.isnan(as_floats(table)).sum() == 2
    assert_same(through_file(fit, tmp_path).filled, fit.filled)
    np.testing.assert_allclose(complete(table).x.toarray(), WHOLE, atol=0.05)


def test_other_polars_columns_pass_through(tmp_path):
    table = pl.DataFrame(GAPPY, NAMES).cast({"a": pl.Int8, "b": pl.Float32})
    table = table.with_columns(kind=pl.lit("x", pl.Enum(["y", "x"])), big=pl.col("c") < -3)
    fit = through_file(impute(table), tmp_path)
    assert fit.filled.schema == table.schema
    assert fit.filled.drop("b", "c").equals(table.drop("b", "c"))
    assert fit.predict(3, "b") == pytest.approx(8, abs=1e-3)
    with pytest.raises(ValueError, match="kind, which is not a column of numbers"):
        fit.predict(3, "kind")


@pytest.mark.parametrize(
    "form", [pl.DataFrame, sparse_frame, lambda v: sparse_frame(v, np.nan), xr.DataArray]
)
def test_frames_serve_as_a_and_b(form):
    A, b, x = planted(20, 40, 2)
    np.testing.assert_allclose(basis_pursuit(form(A), b).x, x, atol=1e-3)
    np.testing.assert_allclose(spgl1.spg_bp(form(A), b)[0], x, atol=1e-3)
    both = linbreg.solve(linbreg.regularizers.L1(), A, form(np.outer(b, [1, 2]))).x
    np.testing.assert_allclose(both, np.outer(x, [1, 2]), atol=1e-3)
    assert linbreg.linprog([-1, -2], form(np.triu(np.ones((2, 2)))), [4, 3]).objective < -6.99


@pytest.mark.parametrize("store", [np.asarray, da.from_array])
def test_x_takes_the_labels_of_a_and_b(store, tmp_path):
    A, b, x = planted(20, 40, 2)
    A, b = labelled(store(A), "row", "atom"), labelled(np.outer(b, [1, 2]), "row", "shot")
    result = basis_pursuit(A, b.T)
    xr.testing.assert_allclose(result.x, labelled(np.outer(x, [1, 2]), "atom", "shot"), atol=1e-3)
    loaded = through_file(result, tmp_path)
    assert_same(loaded.x, result.x)
    assert basis_pursuit(A, b, warm_start=loaded).iterations < result.iterations
    with pytest.raises(ValueError, match="different labels along 'row'"):
        basis_pursuit(A, b.sortby("row"))


@pytest.mark.parametrize(
    "data", [labelled(GAPPY, "t", "s"), pl.DataFrame(GAPPY, NAMES), pl.Series("b", GAPPY[:, 1])]
)
def test_a_recovered_signal_keeps_its_type(data, tmp_path):
    result = recover(data)
    assert type(result.x) is type(data)
    np.testing.assert_allclose(np.asarray(result.x), recover(np.asarray(data)).x, atol=1e-9)
    assert_same(through_file(result, tmp_path).x, result.x)
    assert recover(data, warm_start=result).converged


def test_a_labelled_mask_is_matched_by_name():
    data, flags = labelled(WHOLE, "t", "s"), np.arange(12) % 4 > 0
    by_name = recover(data, labelled(flags, "t")).x
    np.testing.assert_array_equal(by_name, recover(WHOLE, flags[:, None]).x)


def test_pandas_still_gives_a_plain_x():
    assert type(recover(pd.Series(GAPPY[:, 1])).x) is np.ndarray


PAIRS = pd.MultiIndex.from_product([[2, 0, 1], [3, 1, 0, 2]])
BACKWARDS = np.arange(12)[::-1]


@pytest.mark.parametrize(
    ("index", "rows"),
    [
        (PAIRS, (2, 2)),
        (PAIRS, [(1, 3), (0, 0)]),
        (PAIRS, PAIRS[[5, 3]]),
        (PAIRS, 0),
        (PAIRS, [1, 2]),
        (pd.MultiIndex.from_product([list("yxz"), range(4)]), [("x", 1), ("y", 3)]),
        (pd.MultiIndex.from_product([list("yxz"), range(4)]), "x"),
        (pd.CategoricalIndex(BACKWARDS), [8, 0]),
        (pd.Index(BACKWARDS, object), [8, 0]),
        (pd.Index(BACKWARDS, "int64[pyarrow]"), 8),
        (pd.Index([*BACKWARDS[:-1].tolist(), "total"]), [8, "total"]),
        (pd.date_range("2024-01-01", periods=12), ["2024-01-04"]),
    ],
)
def test_predict_gives_what_loc_does(index, rows):
    frame = pd.DataFrame(GAPPY, index, NAMES)
    fit, turned = impute(frame), impute(frame.T)
    np.testing.assert_allclose(fit.predict(rows, "b"), fit.filled.loc[rows, "b"])
    np.testing.assert_allclose(turned.predict("b", rows), turned.filled.loc["b", rows])


def test_a_data_array_takes_integers_as_positions():
    fit = impute(labelled(GAPPY, "t", "s").assign_coords(s=NAMES))
    assert fit.predict(3, "b") == fit.predict(3, 1) == fit.filled[3, 1]


def test_a_group_of_rows_by_several_columns_is_a_block():
    fit = impute(pd.DataFrame(GAPPY, PAIRS, NAMES))
    np.testing.assert_allclose(fit.predict(2, ["c", "b"]), fit.filled.loc[2, ["c", "b"]])
    for unknown in (7, (2, 7), (2, 2, 2)):
        with pytest.raises(ValueError, match="not a row"):
            fit.predict(unknown, "b")


def test_plain_arrays_load_no_library_of_frames():
    program = (
        "import sys, linbreg; linbreg.basis_pursuit([[1, 2]], [1]); linbreg.recover([1, 2.0]);"
        "print(*{'pandas', 'polars', 'xarray', 'pyarrow', 'dask'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b""
