"""``linbreg complete`` changes the gaps and nothing else."""

import datetime
import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font

import linbreg
from linbreg.cli import main
from linbreg.files.formats import read_array

# @ marks a gap. Column b is twice a, and c three times.
TABLE = "name,a,b,c\n" + "".join(
    f"Zoë {t},{t}.50,{'@' if t == 4 else 2 * t + 1},{3 * t + 1}.5\n" for t in range(1, 21)
)
NOISE = np.random.default_rng(0).normal(0, 0.1, (12, 9))
RATINGS = "user,item,rating\n" + "".join(
    f"u{u},i{i},{1 + u % 2 + i % 3 + noise:.1f}\n"
    for (u, i), noise in np.ndenumerate(NOISE)
    if (u + i) % 4
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0, **texts):
        for name, text in texts.items():
            Path(f"{name}.csv").write_bytes(text.encode())
        found = main(["complete", *arguments.split()])
        said = capsys.readouterr()
        assert found == status, said.err
        return said

    return run


@pytest.mark.parametrize(
    ("text", "gap", "encoding", "number"),
    [
        (TABLE, "", "utf-8", r"[\d.]+"),
        ("Title\r\n\r\n" + TABLE.replace("\n", "\r\n") + ",,,\r\n", "#N/A", "utf-16", r"[\d.]+"),
        (TABLE.replace(",", ";").replace(".", ",").rstrip(), "?", "cp1252", r"[\d,]+"),
        (TABLE.replace(",", " , ").replace("\n", "\r"), "NA", "utf-8-sig", r"[\d.]+"),
        (TABLE.replace("Zoë 4", '"Z,""o\në"'), '"null"', "utf-8", r'"[\d.]+"'),
        (re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', TABLE), "", "utf-8", r'"\d+,\d+"'),
        (TABLE.replace(" ", "").replace(",", "   "), "NaN", "utf-16-be", r"[\d.]+"),
        (TABLE.replace("Zoë 9", ",,,\nZoë 9"), "", "utf-8", r"[\d.]+"),
    ],
    ids=range(8),
)
def test_every_other_byte_stays(run, text, gap, encoding, number):
    Path("in.csv").write_bytes(text.replace("@", gap).encode(encoding))
    said = run("in.csv -o out.csv").err
    written = Path("out.csv").read_bytes()
    value = re.fullmatch(re.escape(text).replace("@", f"({number})"), written.decode(encoding))[1]
    assert written == text.replace("@", value).encode(encoding)
    assert float(value.strip('"').replace(",", ".")) == pytest.approx(9, abs=0.3)
    assert "Filled 1 gap: b (1)" in said and "Passed through: name (text)" in said


def test_ids_dates_and_unchosen_columns_keep_their_gaps(run):
    text = "id,day,a,b,c\n1,2020-01-01,1,2,3\n,,2,,6\n3,2020-01-03,3,6,\n4,2020-01-04,4,8,12\n"
    for flags, gaps in [("", [1, 1, 0, 0, 0]), ("--columns a:4", [1, 1, 0, 0, 1])]:
        run(f"t.csv -o out.csv {flags}", t=text)
        assert pd.read_csv("out.csv").isna().sum().tolist() == gaps


def test_exact_is_the_least_nuclear_norm(run):
    said = run("t.csv -o out.csv --exact --json --tol 1e-7", t="1,2\n2,\n")
    assert json.loads(said.out)["objective"] == pytest.approx(4, rel=1e-5)
    assert_allclose(np.loadtxt("out.csv", delimiter=","), [[1, 2], [2, 1]], atol=1e-2)


def test_other_formats_hold_the_same_table(run):
    text = TABLE.replace("Zoë 2,", "=1+1,").replace(",", ";").replace(".", ",").replace("@", "")
    for name in ("out.csv.gz", "out.tsv", "out.xlsx", "out.npy"):
        run(f"t.csv -o {name}", t=text)
    with gzip.open("out.csv.gz") as stream:
        expected = pd.read_csv(stream, sep=";", decimal=",")
    guarded = expected.replace("=1+1", "'=1+1")
    pd.testing.assert_frame_equal(pd.read_csv("out.tsv", sep="\t"), guarded)
    pd.testing.assert_frame_equal(pd.read_excel("out.xlsx"), expected, check_dtype=False)
    assert_allclose(np.load("out.npy"), expected.iloc[:, 1:], rtol=1e-6)
    assert openpyxl.load_workbook("out.xlsx").active["A3"].data_type == "s"


def test_a_workbook_keeps_all_but_its_gaps(run):
    book = openpyxl.Workbook()
    book.active.append(["Other", 1, "=B1+1"])
    sheet = book.create_sheet("Data")
    sheet["B1"] = "A title"
    sheet.append([None, "name", "when", "a", "b"])
    for t in range(1, 21):
        sheet.append([None, f"n{t}", datetime.date(2020, 1, t), t, 2 * t])
    sheet["B3"], sheet["E5"], sheet["D8"], sheet["E9"] = "=1+1", None, "#N/A", None
    sheet["B3"].data_type = "s"
    sheet["E5"].font, sheet["E5"].number_format = Font(bold=True), "0.0"
    sheet.merge_cells("D12:E12")
    chart = BarChart()
    chart.add_data(Reference(sheet, 4, 3, 4, 9))
    sheet.add_chart(chart)
    book.save("in.xlsx")

    assert "Sheet, Data" in run("in.xlsx -o out.xlsx", 2).err
    assert "no sheet 'Dat'" in run("in.xlsx:Dat -o out.xlsx", 2).err
    assert "Left 1 gap" in run("in.xlsx:Data -o out.xlsx").err
    old, new = (openpyxl.load_workbook(name)["Data"] for name in ("in.xlsx", "out.xlsx"))
    changed = {c.coordinate: c.value for r in new for c in r if c.value != old[c.coordinate].value}
    assert changed == pytest.approx({"E5": 6, "D8": 6, "E9": 14}, abs=0.5)
    assert new["E5"].font.bold and new["E5"].number_format == "0.0"
    assert new["B3"].data_type == "s"
    with zipfile.ZipFile("in.xlsx") as before, zipfile.ZipFile("out.xlsx") as after:
        differ = {name for name in before.namelist() if before.read(name) != after.read(name)}
    assert differ <= {"xl/worksheets/sheet2.xml", "xl/workbook.xml"}


def test_a_blank_row_of_a_bare_sheet_is_filled_and_a_formula_is_no_gap(run):
    book = openpyxl.Workbook()
    for row in ([1, 2], [], [3, 6]):
        book.active.append(row)
    book.save("in.xlsx")
    run("in.xlsx -o out.xlsx")
    assert_allclose(pd.read_excel("out.xlsx", header=None), [[1, 2], [2, 4], [3, 6]])
    book.active["B2"] = "=B1*2"
    book.save("in.xlsx")
    assert re.search("cell B2.*formula", run("in.xlsx -o out.xlsx", 2).err)


def test_long_fills_its_own_gaps_and_tells_of_repeats(run):
    text = RATINGS + "u0,i1,4\nu1,i3,NA\n"
    said = run("r.csv --long -o out.csv", r=text).err
    assert "averaged: 1, the first is (u0, i1)" in said and "Nothing is known" not in said
    start, _, value = Path("out.csv").read_text().rpartition(",")
    assert start + ",NA\n" == text
    assert float(value) == pytest.approx(2, abs=0.4)
    assert "(u0, i1) is repeated" in run("r.csv --long --exact -o out.csv", 2).err


def test_predict_scores_seen_and_unseen_labels(run):
    pairs = "user,item\nu0,i1\nu1,i3\n=new,i2\nu1,other\n=new,other\n"
    said = run("r.csv --long --predict p.csv -o out.xlsx", r=RATINGS + "u0,i1,4\n", p=pairs).err
    found = pd.read_excel("out.xlsx")
    pd.testing.assert_frame_equal(found.iloc[:, :2], pd.read_csv("p.csv"))
    assert_allclose(found["prediction"], [3, 2, 3.5, 3, 2.5], atol=0.4)
    assert "unseen row =new:" in said and "unseen column other:" in said


def test_long_is_never_dense(run):
    lines = "".join(f"u{n},i{n},2\n" for n in range(100_000))  # 80 GB, if it were
    run("r.csv --long --predict p.csv -o out.npy", r=lines, p="u7,i7")
    assert_array_equal(np.load("out.npy"), [2])


def test_predict_in_a_wide_table_goes_by_its_labels(run):
    run("t.csv --predict p.csv -o out.csv", t=TABLE.replace("@", ""), p="Zoë 4,b\nZoë 1,c\nx,a\n")
    assert_allclose(pd.read_csv("out.csv", header=None)[2], [9, 4.5, 11], atol=0.3)


def test_array_files(run):
    scipy.io.savemat("in.mat", {"M": [[1, 2], [2, np.nan]], "other": np.eye(2)})
    scipy.io.mmwrite("in.mtx", scipy.sparse.coo_array([[1.0, 2], [2, 0]]))
    for source in ("in.mat:M", "in.mtx"):
        run(f"{source} -o out.npy --exact --tol 1e-7")
        assert_array_equal(np.load("out.npy").ravel()[:3], [1, 2, 2])
        assert np.load("out.npy")[1, 1] == pytest.approx(1, abs=0.01)
        run(f"{source} -o out.csv --exact --tol 1e-7 --predict p.csv", p="2,2\n9,1\n")
        assert_allclose(pd.read_csv("out.csv", header=None)[2], [1, np.nan], atol=0.01)


def test_save_resume_and_plot(run):
    run("t.csv -o a.csv --save fit.npz --plot fit.svg", t=TABLE.replace("@", ""))
    run("t.csv -o b.csv --resume fit.npz")
    assert linbreg.load("fit.npz").predict("Zoë 4", "b") == pytest.approx(9, abs=0.3)
    assert pd.read_csv("b.csv")["b"][3] == pytest.approx(9, abs=0.3)
    assert "<svg" in Path("fit.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        ("t.csv -o old.csv", TABLE.replace("@", "5x"), "line 5, column 3 (b): '5x'"),
        ("t.csv -o old.csv", TABLE.replace("@", "inf"), "line 5, column 3 is infinite"),
        ("t.csv -o old.csv", "1+2j,2\n3,\n", "--exact"),
        ("t.csv -o old.csv --columns d", TABLE, "no column 'd'"),
        ("t.csv -o t.csv", TABLE, "also an input"),
        ("t.csv -o nowhere/out.csv", TABLE, "no folder"),
        ("t.csv -o out.npy --long", RATINGS, "--predict"),
        ("t.csv -o old.csv --long --predict absent.csv", RATINGS, "absent.csv"),
    ],
    ids=range(8),
)
def test_a_mistake_loses_nothing(run, arguments, text, cause):
    said = run(arguments, 2, t=text, old="kept")
    assert cause in said.err.splitlines()[-1]
    assert Path("old.csv").read_text() == "kept" and Path("t.csv").read_bytes() == text.encode()


def test_airquality_gets_the_library_s_estimates(run, shared_data):
    Path("air.csv").write_bytes((shared_data / "airquality.csv").read_bytes())
    run("air.csv -o out.csv")
    assert_allclose(pd.read_csv("out.csv"), linbreg.impute(pd.read_csv("air.csv")).filled, 1e-6)


def test_money_and_percentages_are_filled_in_their_own_unit(run):
    rows = "".join(f'n{t},"${t},000",{2 * t}%,{-t} €\n' for t in range(1, 21))
    text = "name,price,margin,loss\n" + rows
    for gap in ('"$4,000"', "18%", "-12 €"):
        text = text.replace(f",{gap}", ",")
    run("t.csv -o out.csv", t=text)
    filled = Path("out.csv").read_text("utf-8")
    assert re.search(r"n4,\$[\d.]+,8%.*n9,[^%]*,[\d.]+%,.*24%,-[\d.]+ €", filled, re.S)
    found = read_array(Path("out.csv"))
    assert_allclose(found[[3, 8, 11], [0, 1, 2]], [4000, 0.18, -12], rtol=0.1)


def save_with_values(book, value, calculated=True):
    """As a program that stores `value` for every formula; openpyxl stores none."""
    book.calculation.fullCalcOnLoad = not calculated
    book.save("bare.xlsx")
    with zipfile.ZipFile("bare.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>%d</v>" % value, old.read(name))
            )


@pytest.fixture
def sums():
    """B4 is a gap, and column D sums each row."""
    book = openpyxl.Workbook()
    book.active.append(["name", "a", "b", "sum"])
    for t in range(2, 12):
        book.active.append([f"n{t}", None if t == 4 else t, 2 * t, f"=SUM(B{t}:C{t})"])
    return book


def test_only_formulas_over_filled_cells_lose_their_stored_values(run, sums):
    other = sums.create_sheet("Bob's")
    outdated = ["=B1", "=Sheet!$D$4*2", "=SUM(Sheet!B:B)", '=INDIRECT("Sheet!B4")', "=Tax"]
    other.append([*outdated, "='Bob''s'!G1", "=Sheet!D5"])
    save_with_values(sums, 7)
    run("in.xlsx:Sheet -o out.xlsx --columns a,b")
    values = openpyxl.load_workbook("out.xlsx", data_only=True)
    assert [cell.value for cell in values["Sheet"]["D"][1:]] == [7, 7, None, *[7] * 7]
    assert [cell.value for cell in values["Bob's"][1]] == [None] * 5 + [7, 7]
    assert openpyxl.load_workbook("out.xlsx")["Sheet"]["D4"].value == "=SUM(B4:C4)"
    assert "1 formula to be recalculated" in run("out.xlsx:Sheet -o again.xlsx").err
    assert np.isnan(read_array("again.xlsx:Sheet")).sum() == 1


def test_placeholder_zeros_are_refused_and_calculated_ones_are_read(run, sums):
    save_with_values(sums, 0, calculated=False)
    for flags in ("", "--long --columns name,b,sum"):
        assert re.search("cell D2.*never calculated", run(f"in.xlsx -o o.xlsx {flags}", 2).err)
    run("in.xlsx -o o.xlsx --columns a,b")
    assert np.isnan(read_array(Path("o.xlsx"))[:, 2]).all()
    save_with_values(sums, 0)
    assert_array_equal(read_array(Path("in.xlsx"))[:, 2], 0)


def test_no_text_becomes_a_formula(run):
    book = openpyxl.Workbook()
    book.active.append(["name", "@a", "b"])
    for t, name in enumerate(["=1+1", "+A1", "-A1", "-", "a=b", "-5"], 1):
        book.active.append([name, -t, t])
    book.active["A2"].data_type = "s"
    book.save("in.xlsx")
    run("in.xlsx -o out.csv")
    found = pd.read_csv("out.csv")
    assert list(found["name"]) == ["'=1+1", "'+A1", "'-A1", "-", "a=b", "-5"]
    assert list(found["'@a"]) == [-1, -2, -3, -4, -5, -6]


@pytest.mark.parametrize(("one", "other"), [("a b", "a\xa0b"), ("Caf\xe9", "Cafe\u0301")])
def test_labels_that_look_alike_are_named(run, one, other):
    named = f"{one!a} and {other!a}"
    ratings = RATINGS.replace("i1,", f"{one},")
    assert "differ only" not in run("r.csv --long -o out.csv", r=ratings).err
    assert named in run("r.csv --long --predict p.csv -o out.csv", p=f"u1,{other}\n").err
    assert named in run("r.csv --long -o out.csv", r=ratings.replace("i2,", f"{other},")).err
