"""`linbreg recover` on files that mark their own gaps: by a code, or in trace headers."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from media import write_traces
from numpy.testing import assert_allclose, assert_array_equal

from linbreg.cli import main
from linbreg.files import read_array

TEMPERATURE = (20 + 3 * np.sin(np.arange(120) / 5)).round(2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(["recover", *command.split()])


@pytest.mark.parametrize("name", ["in.csv", "in.npy"])
def test_a_code_for_a_gap_is_named_and_missing_fills_it(name, capsys):
    logged = TEMPERATURE.copy()
    logged[[31, 70]], logged[32] = -999, np.nan
    np.save("in.npy", logged)
    times = pd.date_range("2024-03-01", periods=120, freq="min")
    pd.DataFrame({"time": times, "temp": logged}).to_csv("in.csv", index=False)
    assert run(f"{name} -o out.npy") == 0
    err = capsys.readouterr().err
    assert "-999 looks like a code" in err and "add --missing -999" in err
    assert ("in column temp" in err) == (name == "in.csv")
    assert run(f"{name} --missing -999 -o out.csv") == 0
    assert "looks like" not in capsys.readouterr().err
    assert_allclose(read_array("out.csv").ravel(), TEMPERATURE, atol=0.05)


def test_missing_does_not_apply_to_the_mask():
    np.savetxt("in.csv", np.where(np.arange(120) == 9, 0, TEMPERATURE))
    np.savetxt("mask.csv", np.arange(120) != 50, "%d")
    assert run("in.csv --missing 0 --mask mask.csv -o out.npy") == 0
    assert_allclose(np.load("out.npy"), TEMPERATURE, atol=0.05)


def test_auxiliary_traces_are_neither_filled_nor_used(capsys):
    whole = np.sin((np.arange(32) + np.arange(24)[:, None]) / 2)
    traces = np.insert(whole, [0, 6, 6], [[0], [1e6], [0]], axis=0)
    traces[5] = 0
    write_traces("in.sgy", traces)
    before = bytearray(Path("in.sgy").read_bytes())
    for trace, kind in {0: 4, 7: 6, 8: 21}.items():
        struct.pack_into(">h", before, 3600 + 368 * trace + 28, kind)
    Path("in.sgy").write_bytes(before)
    np.save("good.npy", np.arange(27) != 20)  # A mask counts the file's traces.
    assert run("in.sgy --mask good.npy -o out.sgy") == 0
    assert "3 auxiliary" in capsys.readouterr().err
    changed = np.flatnonzero(np.fromfile("out.sgy", np.uint8) != np.frombuffer(before, np.uint8))
    assert_array_equal(np.unique((changed - 3600) // 368), [5, 20])
    assert_allclose(read_array("out.sgy"), whole, atol=0.1)


def test_a_survey_that_covers_part_of_its_grid_is_filled_on_it(capsys):
    i, j, t = np.ogrid[:12, :12, :24]
    cube = np.sin((t + 0.6 * i + 0.9 * j) / 2)
    cells = np.random.default_rng(0).permutation(np.argwhere(abs(i - j)[..., 0] <= 2))
    traces, lines = cube[tuple(cells.T)], 100 + cells
    dead = np.flatnonzero((cells[:, 0] == cells[:, 1]) & (cells[:, 0] % 4 == 2))
    traces[dead] = 0
    write_traces("in.sgy", traces, lines=lines)
    assert run("in.sgy -o out.sgy") == 0
    assert "no trace is added at the 90 places" in capsys.readouterr().err
    assert_allclose(read_array("out.sgy")[*cells.T], cube[*cells.T], atol=0.1)
