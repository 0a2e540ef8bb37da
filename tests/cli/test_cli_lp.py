"""``linbreg lp``: what a model means, how it may be saved, and what is refused."""

import csv
import gzip
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from linbreg.cli import main
from linbreg.files import read_mps

# Maximise 3x + 2y - z + 10, with x + y <= 4, 1 <= x - y <= 2, z = y - 3, x <= 5 and z free.
MODEL = """\
NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  profit
 L  total
 G  lead
 E  link
COLUMNS
    x         profit    3              total     1
    x         lead      1
    y         profit    2              total     1
    y         lead      -1             link      -1
    z         profit    -1             link      1
RHS
    rhs       total     4              lead      1
    rhs       link      -3             profit    -10
RANGES
    rng       lead      1
BOUNDS
 UP bnd       x         5
 FR bnd       z
ENDATA
"""
MAXIMUM, ANSWER = 23, {"x": 3, "y": 1, "z": -2}
LP = ["lp", "model.mps", "-o", "out.csv", "--tol", "1e-9", "--json"]
edit = MODEL.replace


def save(content):
    Path("model.mps").write_bytes(content.encode() if isinstance(content, str) else content)


def written():
    with open("out.csv", encoding="utf-8-sig", newline="") as stream:
        return {row["variable"]: float(row["value"]) for row in csv.DictReader(stream)}


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solved(capfd):
    """Solve a model and return the JSON. capfd would see anything that HiGHS printed beside it."""

    def run(content, *flags, status=0):
        save(content)
        assert main([*LP, *flags]) == status
        return json.loads(capfd.readouterr().out)

    return run


@pytest.fixture
def refused(capfd):
    """Run a command that must fail in one line and keep an earlier output; return that line."""

    def run(content, arguments=LP):
        save(content)
        Path("out.csv").write_text("earlier")
        assert main(arguments) == 2
        out, err = capfd.readouterr()
        assert (out, err.count("\n"), Path("out.csv").read_text()) == ("", 1, "earlier")
        return err

    return run


SPELLINGS = {
    "plain": MODEL,
    "gzip": gzip.compress(MODEL.encode()),
    "byte-order mark": MODEL.encode("utf-8-sig"),
    "UTF-16": MODEL.encode("utf-16"),
    "CRLF": edit("\n", "\r\n"),
    "CR": edit("\n", "\r"),
    "Latin-1 comment": ("* coût\n\n" + MODEL).encode("latin-1"),
    "tabs, no indent": "\n".join("\t".join(line.split()) for line in MODEL.splitlines()),
    "lower case": MODEL.lower(),
    "sense on one line": edit("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
    "PuLP's sense": "*SENSE:Maximize\n" + edit("OBJSENSE\n    MAX\n", ""),
    "named objective": edit("ROWS\n", "OBJNAME\n    profit\nROWS\n N  other\n"),
    "spare N row": edit(" L ", " N  other\n L ").replace("RANGES", " rhs other 7\nRANGES"),
    "no set names": edit("rhs", "   ").replace("rng", "   ").replace("bnd", "   "),
    "spaces in a row's name": edit("total", "to al"),
    "Fortran exponent": edit("total     4    ", "total     0.4D1"),
    "range of an L row": edit(" G ", " L ").replace("  lead      1\n    rhs", " lead 2\n rhs"),
    "range of an E row": edit(" G ", " E "),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_models_own_optimum(solved, spelling):
    assert solved(SPELLINGS[spelling])["objective"] == pytest.approx(MAXIMUM)
    assert written() == pytest.approx(ANSWER, abs=1e-6)


def test_minimises_by_default(solved):
    assert solved(edit("OBJSENSE\n    MAX\n", ""))["objective"] == pytest.approx(16)
    assert written() == pytest.approx({"x": 1, "y": 0, "z": -3}, abs=1e-6)


def test_a_model_with_bounds_alone(solved):
    model = "NAME\nROWS\n N c\nCOLUMNS\n x c -2\n idle c 0\nBOUNDS\n UP b x 3\nENDATA"
    assert solved(model)["objective"] == pytest.approx(-6)
    assert list(written()) == ["x", "idle"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [(name, name) for name in ["name", "RHS", 'a,"b', "größe", "my x"]]
    + [(name, f"'{name}") for name in ["=1+1", "+A1", "-A1", "@SUM(1)", "'x"]],
)
def test_names_stay_text(solved, name, cell):
    solved(edit("x        ", name.ljust(9)))
    assert written() == pytest.approx({cell: 3, "y": 1, "z": -2}, abs=1e-6)


def test_needs_no_output_and_can_plot(capfd):
    save(MODEL)
    assert main(["lp", "model.mps", "--plot", "run.png"]) == 0
    out, err = capfd.readouterr()
    assert out == ""
    assert float(err.split("objective (maximised):")[1].split()[0]) == pytest.approx(23, rel=1e-3)
    assert imread("run.png").std() > 0


def test_infeasible_and_unbounded(solved):
    assert solved(edit("x         5", "x         0.5"), status=1)["status"] == "infeasible"
    result = solved(edit(" L ", " G ").replace(" UP bnd       x         5\n", ""), status=1)
    assert (result["status"], result["objective"], result["gap"]) == ("unbounded", None, None)


def test_a_limit_still_writes_the_best_point(solved, shared_data):
    model = (shared_data / "netlib" / "bandm.mps").read_bytes()
    assert solved(model, "--max-iter", "1", status=1)["status"] == "iteration_limit"
    assert len(written()) == 472


REFUSALS = {
    "'y' is an integer": edit("    y         profit", " M 'MARKER' 'INTORG'\n y profit"),
    "'x' is a binary": edit("UP bnd       x         5", "BV bnd       x"),
    "'x' is an integer": edit(" UP ", " UI "),
    "'x' is a semi-continuous": edit(" UP ", " SC "),
    "quadratic objective": edit("ENDATA", "QUADOBJ\n x x 1\nENDATA"),
    "quadratic constraints": edit("ENDATA", "QCMATRIX total\n x x 1\nENDATA"),
    "line 10: '3x' is not a number": edit("profit    3 ", "profit    3x"),
    "'3,5' is not a number": edit("profit    3  ", "profit    3,5"),
    "'nan' is not a number": edit("profit    3  ", "profit    nan"),
    "cost of 'x' is infinite": edit("profit    3   ", "profit    1e30"),
    "'link' has lower bound of inf": edit("link      -3 ", "link      inf"),
    "1e-13": edit("x         lead      1", "x         lead      1e-13"),
    "no row named 'lean'": edit("x         lead", "x         lean"),
    "no variable named 'w'": edit("bnd       x", "bnd       w"),
    "'x' has duplicate": edit("x         lead ", "x         total"),
    "two rows named 'total'": edit(" G  lead", " G  total"),
    "'x' must be together": edit("RHS\n", " x link 1\nRHS\n"),
    "two sets": edit("rhs       link", "rhs2      link"),
    "add an MI bound": edit("x         5", "x         -5"),
    "MAX or MIN": edit("MAX", "MOST"),
    "'BOUND' is not a section": edit("BOUNDS", "BOUND"),
    "after ENDATA": MODEL + MODEL,
    "save the file as UTF-8": edit("total", "tötal").encode("latin-1"),
    "damaged": gzip.compress(MODEL.encode())[:-5],
    "not text": bytes(range(256)),
    "NAME or ROWS": "a,b\n1,2\n",
    "no variables": "NAME\nROWS\n N c\nCOLUMNS\nENDATA\n",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_file_and_the_cause(refused, cause):
    line = refused(REFUSALS[cause])
    assert "model.mps" in line
    assert cause in line


def test_a_file_cut_anywhere_is_refused():
    for size in range(len(MODEL) - 1):
        save(MODEL[:size])
        with pytest.raises(ValueError, match="cannot read"):
            read_mps(Path("model.mps"))


def test_paths_are_checked(refused):
    assert "absent.mps" in refused(MODEL, ["lp", "absent.mps"])
    assert "must end in .csv" in refused("not read", ["lp", "model.mps", "-o", "out.txt"])


def test_a_missing_extra_names_the_install_command(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert "linbreg[files]: pip install highspy" in refused(MODEL)


def test_netlib_is_read_as_highs_reads_the_file_itself(shared_data):
    from highspy import Highs

    paths = sorted((shared_data / "netlib").rglob("*.mps"))
    assert paths
    for path in paths:
        highs = Highs()
        highs.silent()
        highs.readModel(str(path))
        lp, model = highs.getLp(), read_mps(path)
        assert (model.names, model.constant) == (lp.col_names_, lp.offset_)
        np.testing.assert_array_equal(
            np.r_[model.cost, model.low, model.high, model.row_low, model.row_high],
            np.r_[lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_],
        )
        assert model.A.sum() == pytest.approx(sum(lp.a_matrix_.value_))


def test_a_dollar_sign_starts_a_comment_unless_it_starts_a_name(solved):
    model = edit("lead      1\n    y", "lead      1 $ a note\n    y").replace("link", "$link")
    model = model.replace("RHS\n", " spare total 0 $ empty column\nRHS\n")
    assert solved(model.replace("x         5", "x 5 $five"))["objective"] == pytest.approx(MAXIMUM)
    assert written() == pytest.approx(ANSWER | {"spare": 0}, abs=1e-6)


def test_a_fixed_file_with_spaces_in_names_may_have_comments(solved):
    line = "    x         lead      1"
    model = edit(line, line.ljust(39) + "$ a note that runs past the last field")
    assert solved(model.replace("total", "to al"))["objective"] == pytest.approx(MAXIMUM)


def test_or_tools_names_an_unused_variable_only_in_its_bounds(solved):
    model = edit("ENDATA", " PL bnd idle\n LO bnd spare 2\n UP bnd spare 2\nENDATA")
    found = solved("* Generated by MPModelProtoExporter\n" + model)
    assert found["objective"] == pytest.approx(MAXIMUM)
    assert written() == pytest.approx(ANSWER | {"idle": 0, "spare": 2}, abs=1e-6)
