"""What a workbook held, or what goes into one, stays as it was."""

import csv
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from linbreg.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        found = main(arguments.split())
        said = capsys.readouterr().err
        assert found == status, said
        return said

    return run


def table(*more):
    """B5 is a gap, and b is twice a. Each of `more` is a column with its name first."""
    rows = [["a", "b"], *([t, None if t == 4 else 2 * t] for t in range(1, 13))]
    return [[*row, *rest] for row, *rest in zip(rows, *more, strict=True)]


def write_csv(rows):
    with open("in.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)


def read_csv(name, delimiter=","):
    with open(name, newline="", encoding="utf-8") as stream:
        return list(zip(*csv.reader(stream, delimiter=delimiter), strict=True))


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def save_edited(book, edit):
    book.save("bare.xlsx")
    with zipfile.ZipFile("bare.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name).decode()))


def columns_of(name):
    return list(openpyxl.load_workbook(name, data_only=True).active.iter_cols(values_only=True))


def as_strict(xml):
    for path in ("spreadsheetml/{}main", "officeDocument/{}relationships", "drawingml/{}main"):
        xml = xml.replace(
            "schemas.openxmlformats.org/" + path.format("2006/"),
            "purl.oclc.org/ooxml/" + path.format(""),
        )
    xml = re.sub(r't="n"><v>999(\d\d)<', r't="d"><v>2024-03-\1<', xml)
    return xml.replace("<workbook ", '<workbook conformance="strict" ')


def test_a_strict_workbook_is_filled_and_stays_strict(run):
    save_edited(book_of(table(["date", *range(99910, 99922)])), as_strict)
    run("complete in.xlsx -o out.xlsx")
    with zipfile.ZipFile("in.xlsx") as old, zipfile.ZipFile("out.xlsx") as new:
        changed = [name for name in old.namelist() if old.read(name) != new.read(name)]
        assert changed == ["xl/worksheets/sheet1.xml"]
        assert b"purl.oclc.org/ooxml/spreadsheetml/main" in new.read(changed[0])
    assert "Filled 0 gaps" in run("complete out.xlsx -o out.csv")
    _, b, dates = read_csv("out.csv")
    assert float(b[4]) == pytest.approx(8, abs=0.1)
    assert dates[1] == "2024-03-10"


def test_other_kinds_of_workbook_are_unsupported_and_not_damaged(run):
    Path("old.xlsx").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    for name, part in {"open": "mimetype", "binary": "xl/workbook.bin"}.items():
        with zipfile.ZipFile(f"{name}.xlsx", "w") as archive:
            archive.writestr(part, "")
    for name, cause in {"old": "password", "open": "OpenDocument", "binary": "xlsb"}.items():
        said = run(f"complete {name}.xlsx -o out.csv", 2)
        assert re.search(f"{cause}.*unsupported", said)
        assert "damaged" not in said


@pytest.mark.parametrize("command", ["complete", "recover"])
def test_long_digits_and_quoted_spaces_stay_through_a_workbook(run, command):
    tweets = ["tweet", *(1234567890123456789 + 1000003 * t for t in range(12))]
    cards = ["card", *(4000123412341237 + 7919 * t for t in range(12))]
    notes = [" note", *["  indented ", "\ttabbed", "plain", "two\nlines "] * 3]
    write_csv(table(tweets, cards, notes))
    wanted = [tuple(map(str, column)) for column in (tweets, cards, notes)]
    run(f"{command} in.csv -o out.xlsx")
    a, _, *rest = columns_of("out.xlsx")
    assert a[1:] == tuple(range(1, 13))
    assert rest == wanted
    run("complete out.xlsx -o out.tsv")
    assert read_csv("out.tsv", "\t")[2:] == wanted


def test_long_digits_in_groups_stay_in_other_text(run):
    sums = [1234567890123456789 + 1000003 * t for t in range(12)]
    write_csv(table(["sum", *(f"{value:,}" for value in sums)]))
    run("complete in.csv -o out.tsv")
    assert list(map(int, read_csv("out.tsv", "\t")[2][1:])) == sums


def test_characters_that_xml_lacks_come_back(run):
    notes = ("note", *["bell\a.", "_x001F_", "end\uffff"] * 4)
    write_csv(table(notes))
    run("complete in.csv -o out.xlsx")
    assert columns_of("out.xlsx")[2][1:3] == ("bell_x0007_.", "_x005F_x001F_")
    run("complete out.xlsx -o out.csv")
    assert read_csv("out.csv")[2] == notes


def test_a_category_is_copied_with_its_spaces(run):
    kinds = ["kind", *[" low", "high "] * 6]
    rows = table(kinds, ["odd", *[0, 1] * 6])
    rows[7][2] = None
    book_of(rows).save("in.xlsx")
    run("complete in.xlsx -o out.xlsx --discrete")
    assert list(columns_of("out.xlsx")[2]) == kinds


@pytest.mark.parametrize("command", ["complete", "recover"])
def test_a_text_too_long_for_a_cell_is_refused(run, command):
    write_csv(table(["note", "x" * 40_000, *"abcdefghijk"]))
    assert "row 2, column 3 has 40,000" in run(f"{command} in.csv -o out.xlsx", 2)
    assert [path.name for path in Path().iterdir()] == ["in.csv"]
    write_csv(table(["note", "x" * 32_767, *"abcdefghijk"]))
    run(f"{command} in.csv -o out.xlsx")
    assert len(columns_of("out.xlsx")[2][1]) == 32_767


def with_values(xml):
    return re.sub(r"</f><v( ?/>|></v>)", "</f><v>7</v>", xml)


def test_a_formula_keeps_its_value_only_if_no_filled_cell_can_reach_it(run):
    reached = [
        'SUMIF(A2:A13,">0",B2)',
        'averageif(A2:A13,">0",B2)',
        "LOOKUP(4,A2:A13,B2)",
        "SUM(B9:B2)",
        "SUM(C2:A9)",
        "SUM(9:3)",
        "SUM(B2:INDEX(B7:B9,2))",
        "SUM(INDEX(B2:B3,1):B9)",
        "SUM(B2 : B9)",
        "SUM((B2):(B9))",
        "SUM(B2:B3:B9)",
        "MyMacro(A2)",
    ]
    apart = ["SUM(A9:A2)", "_xlfn.STDEV.S(B6:B9)", "IF(A2>0,VLOOKUP(1,A2:B4,2),0)", "SUM(7:6)"]
    book = book_of(table())
    for column, formula in enumerate(reached + apart, 4):
        book.active.cell(20, column, f"={formula}")
    save_edited(book, with_values)
    run("complete in.xlsx -o out.xlsx --columns a,b")
    found = dict(zip(reached + apart, (c[-1] for c in columns_of("out.xlsx")[3:]), strict=True))
    assert found == dict.fromkeys(reached) | dict.fromkeys(apart, 7)


@pytest.mark.parametrize("output", ["out.csv", "out.npy"])
def test_outdated_values_in_another_format_are_named(run, output):
    sums = ["sum", *(f"=A{row}+B{row}" for row in range(2, 14))]
    save_edited(book_of(table(sums)), with_values)
    assert re.search("1 formula may depend .* cell C5", run(f"complete in.xlsx -o {output}"))
