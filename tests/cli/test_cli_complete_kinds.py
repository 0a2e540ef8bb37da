"""``linbreg complete`` with categories, time, codes for gaps, errors and saved fits."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import linbreg
from linbreg.cli import main

KINDS = [
    ['"cat, small"', "TRUE", "None", "2", '"$1,200.50"', "12%"],
    ['"dog"', "FALSE", "Mild", "7", '"$30,000.00"', "40%"],
]
NOISE = np.random.default_rng(0).normal(0, 0.1, (12, 9))
RATINGS = [
    f"u{u},i{i},{1 + u % 2 + i % 3 + noise:.1f}"
    for (u, i), noise in np.ndenumerate(NOISE)
    if (u + i) % 4
]
PAIRS = "u0,i0\nu1,i3\nu0,i1\nnew,i2\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0, **texts):
        for name, text in texts.items():
            Path(f"{name}.csv").write_text(text)
        found = main(["complete", *arguments.split()])
        said = capsys.readouterr()
        assert found == status, said.err
        return said

    return run


def pets(width=6, gaps=True):
    """Two kinds of row, with one gap in each column."""
    rows = [KINDS[n % 2][:width] for n in range(60)]
    for c in range(width * gaps):
        rows[5 * c + 2][c] = ""
    header = ["kind", "indoor", "cough", "litter", "price", "tax"][:width]
    return "".join(",".join(row) + "\n" for row in [header, *rows])


def noisy(rows=150):
    """Three columns that move together, one that does not, and the gaps of a fifth of them."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, 1)) * [3, 4, -5, 0] + rng.normal(size=(rows, 4))
    whole = pd.DataFrame(values.round(3), columns=["a", "b", "c", "luck"])
    return whole, whole.mask(rng.random(whole.shape) < 0.2)


def test_discrete_fills_each_column_in_its_own_spelling(run):
    run("t.csv -o out.csv --discrete", t=pets())
    found, wanted = (pd.read_csv(name, dtype=str, na_filter=False) for name in ("out.csv", "t.csv"))
    lines, whole = Path("out.csv").read_text().splitlines(), pets(gaps=False).splitlines()
    assert lines[:21] == whole[:21] and found.shape == wanted.shape
    assert re.fullmatch(r"\$\d,\d{3}\.\d\d", found["price"][22])
    assert re.fullmatch(r"(39|40|41)%", found["tax"][27])


def test_categories_help_and_their_gaps_are_counted(run):
    said = run("t.csv -o out.csv", t=pets(4)).err
    assert re.search("Left 3 gaps in categories.*--discrete", said)
    found = pd.read_csv("out.csv", keep_default_na=False)
    assert found["litter"][17] == pytest.approx(7, abs=0.3) and found["kind"][2] == ""


def test_a_file_of_nothing_but_text(run):
    said = run("t.csv -o out.csv", 2, t=pets(3)).err
    assert "--discrete" in said.splitlines()[-1] and "--delimiter" not in said
    said = run("t.csv -o out.csv --discrete").err
    assert Path("out.csv").read_text() == pets(3, gaps=False)
    assert re.match(r"expected error \d+% of the categories", said.splitlines()[-1])
    assert "--delimiter" in run("t.csv -o out.csv --discrete", 2, t="1~2\n3~\n5~6\n").err


def test_a_workbook_gets_text_as_text_and_truth_as_truth(run):
    book, rows = openpyxl.Workbook(), [["=A1 & <b>", True, 2], ["dog", False, 7]] * 20
    book.active.append(["kind", "indoor", "litter"])
    for n, row in enumerate(rows):
        book.active.append([None if n == 2 * c + 2 else cell for c, cell in enumerate(row)])
    for cell in book.active["A"]:
        cell.data_type = "s" if cell.value else "n"
    book.save("in.xlsx")
    run("in.xlsx -o out.xlsx --discrete")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert list(map(list, sheet.values))[1:] == rows
    assert [sheet[name].data_type for name in ("A4", "B6", "C8")] == ["s", "b", "n"]


def test_missing_marks_more_gaps_in_every_kind_of_input(run):
    whole, table = noisy(40)
    table.to_csv("plain.csv", index=False)
    run("plain.csv -o wanted.npy")
    coded = table.fillna(-999).to_csv(index=False)
    assert "add --missing -999" in run("t.csv -o out.npy", t=coded).err
    run("t.csv -o out.npy --missing -999 --missing gone", t=coded.replace("-999.0", "Gone", 3))
    assert_array_equal(np.load("out.npy"), np.load("wanted.npy"))
    np.save("in.npy", table.fillna(-99.9).to_numpy(np.float32))
    run("in.npy -o out.npy --missing -99.9")
    assert_allclose(np.load("out.npy"), np.load("wanted.npy"), atol=0.05)
    scipy.sparse.save_npz("in.npz", scipy.sparse.coo_array(table.fillna(-999).to_numpy()))
    run("in.npz -o out.npy --missing -999")
    assert np.abs(np.load("out.npy") - whole).max(axis=None) < 15
    run("r.csv --long -o out.csv --missing 0", r="\n".join([*RATINGS, "u1,i3,0.0"]))
    assert float(Path("out.csv").read_text().split(",")[-1]) == pytest.approx(2, abs=0.4)


def test_a_time_column_orders_the_rows_wherever_they_stand(run):
    rng = np.random.default_rng(0)
    hours = rng.permutation(200)
    wave, gaps = np.sin(hours / 9).round(3), rng.random(200) < 0.1
    dates = (pd.Timestamp("2024-03-11") + pd.to_timedelta(hours, "h")).strftime("%d/%m/%Y %H:%M")
    table = pd.DataFrame({"when": dates, "level": np.where(gaps, np.nan, wave)})

    def error(flags, table):
        said = run(f"t.csv -o out.csv {flags}", t=table.to_csv(index=False)).err
        assert ("ordered by when" in said) == (not flags)
        return np.abs(pd.read_csv("out.csv")["level"] - wave[table.index]).max()

    assert error("", table) < 0.1 < 0.5 < error("--no-ordered", table)
    assert error("--ordered", table.loc[np.argsort(hours)].assign(when=1)) < 0.1


def test_an_empty_row_of_a_series_is_filled_if_a_time_is_absent_there(run):
    lines = [f"{t},{np.sin(t / 5):.3f}" for t in range(40)]
    lines[10:11], lines[20:20] = [","], [","]
    run("t.csv -o out.csv", t="\n".join(["time,volts", *lines]))
    found = pd.read_csv("out.csv")["volts"]
    assert found[10] == pytest.approx(np.sin(2), abs=0.05) and np.isnan(found[20])


def test_errors_have_the_shape_of_the_table_and_the_size_of_the_misses(run):
    whole, table = noisy()
    text = table.rename(index="site {}".format).to_csv(index_label="name")
    said = run("t.csv -o out.csv --errors std.csv --json", t=text)
    filled, stds = (pd.read_csv(name, index_col=0) for name in ("out.csv", "std.csv"))
    assert stds.index.equals(filled.index) and stds.columns.equals(filled.columns)
    assert_array_equal(stds > 0, table.isna())
    scores = ((filled.to_numpy() - whole) / stds.to_numpy()).to_numpy()[table.isna()]
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.4
    assert re.fullmatch(r"expected error \d.*; do not trust luck \(.*\)", said.err.splitlines()[-1])
    printed = json.loads(said.out)
    assert printed["columns"] == list(table)
    assert printed["column_rmse"][3] == pytest.approx(1, abs=0.4)


def test_ids_pass_through_unless_they_are_chosen(run):
    table = noisy(30)[1].assign(patient_id=[*range(1, 30), None])
    assert "patient_id (ID)" in run("t.csv -o out.csv", t=table.to_csv(index=False)).err
    assert pd.read_csv("out.csv").isna().sum().tolist() == [0, 0, 0, 0, 1]
    run("t.csv -o out.csv --columns a:patient_id")
    assert not pd.read_csv("out.csv").isna().any(axis=None)


@pytest.mark.parametrize("flags", ["--errors std.csv", "--exact"])
def test_a_saved_fit_answers_by_label_without_fitting(run, monkeypatch, flags):
    run(
        f"r.csv --long --predict p.csv -o a.csv --save m.npz {flags}", r="\n".join(RATINGS), p=PAIRS
    )
    wanted = Path("a.csv").read_text()
    if flags != "--exact":
        assert (pd.read_csv("std.csv", header=None)[2] > 0).tolist() == [True, True, False, True]
    monkeypatch.setattr(linbreg, "impute", None)
    monkeypatch.setattr(linbreg, "complete", None)
    Path("back.csv").write_text("\n".join(RATINGS[::-1]))
    ways = ["m.npz", "--resume m.npz", "back.csv --long --resume m.npz"]
    for way in ways[: 2 if flags == "--exact" else 3]:
        run(f"{way} --predict p.csv -o b.csv")
        assert Path("b.csv").read_text() == wanted


def test_resuming_with_new_labels_and_a_fit_with_none(run):
    run("r.csv --long -o out.csv --save m.npz", r="\n".join(RATINGS), p=PAIRS)
    more = "\n".join(["new,i2,4.5", *RATINGS])
    assert "afresh" in run("r.csv --long --resume m.npz --predict p.csv -o out.csv", r=more).err
    assert pd.read_csv("out.csv", header=None)[2][3] == 4.5
    linbreg.impute(scipy.sparse.coo_array(NOISE)).save("bare.npz")
    assert "has no labels" in run("bare.npz --predict p.csv -o out.csv", 2).err


def test_a_saved_table_predicts_words(run):
    names = ["name", *(f"pet {n}" for n in range(60))]
    text = "".join(map("{},{}\n".format, names, pets(4).splitlines()))
    run("t.csv -o out.csv --discrete --save m.npz", t=text)
    run("m.npz --predict p.csv -o out.csv", p="pet 7,indoor\npet 17,litter\n")
    assert Path("out.csv").read_text() == "pet 7,indoor,FALSE\npet 17,litter,7\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--errors t.csv", "also an input"),
        ("--errors out.csv", "twice"),
        ("--errors nowhere/std.csv", "no folder"),
        ("--exact --errors std.csv", "--errors does not go with --exact"),
        ("--exact --discrete", "--discrete does not go with --exact"),
        ("--long --ordered", "--ordered does not go with --long"),
    ],
)
def test_mistakes_are_one_line(run, flags, cause):
    said = run(f"t.csv -o out.csv {flags}", 2, t=pets()).err
    assert cause in said and said.count("\n") == 1


@pytest.mark.parametrize("flags", ["", "--long"])
def test_the_memory_check_counts_the_fit(run, monkeypatch, flags):
    monkeypatch.setenv("LINBREG_MEMORY_LIMIT", str(400_000 if not flags else 120_000))
    said = run(f"t.csv -o out.csv {flags}", 2, t="1,2,3\n" * 1000).err
    assert "fitting" in said and said.count("\n") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_the_memory_check_counts_the_libraries(run):
    Path("t.csv").write_text(("1," * 19 + "1\n") * 90_000)  # under half of the limit
    command = f"ulimit -v 1000000; {shlex.quote(sys.executable)} -m linbreg complete t.csv -o o.csv"
    done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and re.fullmatch(r".*fitting.*libraries.*\n", done.stderr)
