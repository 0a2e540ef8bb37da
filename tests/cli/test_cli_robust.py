"""``linbreg complete --robust`` names the gross errors of a table, and not its noise."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import linbreg
from linbreg.cli import main

WRONG = {("s3", "c0"), ("s40", "c5"), ("s77", "c2")}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        assert main(["complete", *arguments.split()]) == status
        return capsys.readouterr().err

    return run


@pytest.fixture
def tables(run):
    """A noisy table in mixed units, and a copy with gaps and three gross errors."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((120, 2)) @ rng.standard_normal((2, 10))
    values = (values + 0.1 * rng.standard_normal(values.shape) + 10) * np.logspace(-3, 5, 10)
    names = pd.Index([f"s{i}" for i in range(120)], name="site"), [f"c{j}" for j in range(10)]
    clean = pd.DataFrame(values, *names)
    dirty = clean.mask(rng.random(values.shape) < 0.05)
    for cell, factor in zip(sorted(WRONG), (10, -1, 1000), strict=True):
        dirty.loc[cell] = factor * clean.loc[cell]
    clean.to_csv("clean.csv", float_format="%.7g")
    dirty.to_csv("in.csv", float_format="%.7g")
    return clean, read("in.csv")


def read(name):
    return pd.read_csv(name, index_col=0)


def listed(name):
    return set(map(tuple, pd.read_csv(name)[["row", "column"]].to_numpy()))


def test_lists_the_gross_errors_and_keeps_them(run, tables):
    clean, dirty = tables
    said = run("in.csv -o out.csv --robust --distrusted list.csv")
    assert listed("list.csv") == WRONG
    assert "not replaced" in said and "row s40, column c5" in said
    out, gaps = read("out.csv"), dirty.isna()
    assert_array_equal(out.mask(gaps), dirty)
    assert ((out - clean) / clean.std())[gaps].abs().stack().mean() < 0.2
    assert "Distrusted none" in run("clean.csv -o out.csv --robust")


def test_replace_changes_only_those_cells(run, tables):
    clean, dirty = tables
    assert "replaced by its estimate" in run("in.csv -o out.csv --robust --replace")
    out = read("out.csv")
    changed = ((out != dirty) & dirty.notna()).stack()
    assert set(changed[changed].index) == WRONG
    for cell in WRONG:
        assert out.loc[cell] == pytest.approx(clean.loc[cell], rel=0.05)


def test_long_files(run, tables):
    tables[1].stack().dropna().rename_axis(["site", "item"]).rename("value").to_csv("long.csv")
    run("long.csv --long -o out.csv --robust --distrusted list.csv")
    assert listed("list.csv") == WRONG


def test_exact_is_robust_pca(run):
    rng = np.random.default_rng(1)
    low = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 50))
    wrong = rng.random(low.shape) < 0.03
    np.save("in.npy", low + 9 * wrong)
    said = run("in.npy -o out.npy --exact --robust --replace --distrusted list.csv --save s.npz")
    assert listed("list.csv") == set(map(tuple, np.argwhere(wrong) + 1))
    assert f"and {wrong.sum() - 10} more" in said
    assert_allclose(np.load("out.npy"), low, atol=0.01)
    assert linbreg.load("s.npz").outliers.nnz >= wrong.sum()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--replace", "needs --robust"),
        ("--distrusted list.csv", "needs --robust"),
        ("--robust --replace --long", "--long"),
        ("--robust --distrusted out.csv", "twice"),
        ("--robust --distrusted in.csv", "in.csv"),
    ],
)
def test_mistakes_are_one_line(run, tables, flags, cause):
    said = run(f"in.csv -o out.csv {flags}", status=2)
    assert cause in said and said.count("\n") == 1
