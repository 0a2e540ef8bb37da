"""``linbreg solve`` pairs the right rows, loses no column, and survives a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from linbreg.cli import main

LABELLED = "sample,g1,g2,g3,g4\ns1,1,0,0,1\ns2,0,1,0,1\ns3,0,0,1,2\n"
PERCENT = "a,b,c,d\n5%,1,0,0\n7%,0,1,0\n2%,0,0,1\n"
SHUFFLED = "sample,y\ns3,5\ns1,0\ns2,0\n"
NUMBERED = LABELLED.replace("sample", "").replace("s", "")


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def solve(A, b, *flags, status=0):
        Path("A.csv").write_text(A, "utf-8")
        Path("b.csv").write_text(b, "utf-8")
        found = main(["solve", "A.csv", "b.csv", "-o", "x.csv", *flags])
        said = capsys.readouterr().err
        assert found == status, said
        return said

    return solve


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (LABELLED, SHUFFLED),
        (LABELLED, "s3,5\ns1,0\ns2,0\n"),
        (LABELLED, "y,sample\n5,s3\n0,s1\n0,s2\n"),
        (LABELLED, "s3,s1,s2\n5,0,0\n"),
        (LABELLED, ",sample,y\n0,s3,5\n1,s1,0\n2,s2,0\n"),
        (LABELLED, ",y\n0,0\n1,0\n2,5\n"),
        (LABELLED, "0\n0\n5\n"),
        (NUMBERED, ",y\n3,5\n1,0\n2,0\n"),
        (LABELLED.replace("s3", "\xe9 3"), SHUFFLED.replace("s3", "e\u0301\xa03")),
        (LABELLED.replace("s2", "s1"), "sample,y\ns1,0\ns1,0\ns3,5\n"),
        (PERCENT, "y\n0\n5\n0\n"),
    ],
)
def test_each_row_meets_its_own_and_x_keeps_its_places(solve, A, b):
    solve(A, b)
    assert_allclose(np.loadtxt("x.csv"), [0, 0, 5, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        (LABELLED, SHUFFLED.replace("s2", "S2"), "only A has 's2'; only b has 'S2'"),
        (LABELLED, SHUFFLED + "s4,1\n", "only b has 's4'"),
        (LABELLED.replace("s2", "s1"), SHUFFLED.replace("s2", "s1"), "several are named 's1'"),
        (PERCENT.replace("%", " kg"), "0\n3\n0\n", "line 2, column 1: '5 kg'"),
        ("a,kind,b\n1,red,0\n0,blue,1\n", "1\n2\n", "'red' makes column kind"),
        (PERCENT, "about 3004\n3\n0\n", "line 1, column 1: 'about 3004' is not a number"),
        (PERCENT, "pending\n3\n0\n", "line 1, column 1: 'pending' is not a number"),
        (LABELLED, "s3,pending\ns1,0\ns2,0\n", "line 1, column 2: 'pending' is not a number"),
    ],
)
def test_what_would_be_misread_is_named(solve, A, b, cause):
    said = solve(A, b, status=2)
    assert cause in said and said.count("\n") == 1


def test_x_can_carry_the_names_of_the_columns(solve):
    solve(LABELLED.replace("g1", "=g1"), "sample,u,v\ns3,5,0\ns1,0,2\ns2,0,0\n", "--names")
    x = pd.read_csv("x.csv", index_col="variable")
    assert list(x.index) == ["'=g1", "g2", "g3", "g4"]
    assert_allclose(x[["u", "v"]], [[0, 2], [0, 0], [5, 0], [0, 0]], atol=1e-3)
    assert "a header" in solve("1,0\n0,1\n", "1\n2\n", "--names", status=2)


# In a process of its own, since the limit and what is printed at exit belong to the process.
FULL_DISK = """
import resource, sys
import numpy as np
from pathlib import Path
from linbreg.files import write_array
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
for name in sys.argv[1:]:
    for size in (100, 5000):
        try:
            write_array(Path(name), np.random.default_rng(0).random(size))
        except OSError as error:
            print(error.filename)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on the size of files")
def test_a_full_disk_is_one_error_and_keeps_the_old_file(tmp_path):
    names = [f"x.{end}" for end in ("xlsx", "csv", "csv.gz", "npy", "npz", "mat", "mtx", "mtx.gz")]
    for name in names:
        (tmp_path / name).write_text("earlier")
    command = [sys.executable, "-B", "-c", FULL_DISK, *names]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.stdout.split(), ended.stderr) == ([name for name in names for _ in "12"], "")
    assert sorted(os.listdir(tmp_path)) == sorted(names)
    assert {(tmp_path / name).read_text() for name in names} == {"earlier"}
