"""``linbreg solve`` and ``linbreg recover`` on the files that people have."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft, sparse

import linbreg
from linbreg.cli import main

A = np.array([[1.0, 0, 1], [0, 1, 1]])
MEND = "recover in.png --mask known.png -o out.png --basis dct"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("A.csv").write_text("1,0,1\n0,1,1\n")
    Path("b.csv").write_text("1\n1\n")


def run(command):
    return main(command.split())


def pixels(name):
    with Image.open(name) as image:
        return np.asarray(image).astype(int)


@pytest.fixture
def photo():
    """A smooth colour picture, saved with white where known.png is black."""
    coefficients = np.zeros((20, 24, 3))
    coefficients[0, 0], coefficients[[1, 2, 0], [0, 1, 3], [0, 1, 2]] = 2700, 1000
    whole = np.rint(fft.idctn(coefficients, axes=(0, 1), norm="ortho")).astype(np.uint8)
    known = np.random.default_rng(0).random((20, 24)) < 0.7
    Image.fromarray(np.where(known[..., None], whole, 255).astype(np.uint8)).save("in.png")
    Image.fromarray(known).save("known.png")
    return whole, known


@pytest.mark.parametrize(
    "inputs",
    ["A.csv b.csv", "d.mat:A d.mat:p.b", "A.mtx row.txt", "A.npz b.mtx", "A.csv spaced.csv"],
)
def test_solve_from_any_format(inputs, capsys):
    scipy.io.savemat("d.mat", {"A": sparse.csc_array(A), "p": {"b": [1.0, 1]}})
    scipy.io.mmwrite("A.mtx", sparse.coo_array(A))
    scipy.io.mmwrite("b.mtx", sparse.coo_array([[1], [1]]))
    sparse.save_npz("A.npz", sparse.csr_array(A))
    Path("spaced.csv").write_text("b\n1\n \n1\n")
    Path("row.txt").write_text("1 1\n")
    assert run(f"solve {inputs} -o x.npy --json") == 0
    assert_allclose(np.load("x.npy"), [0, 0, 1], atol=1e-4)
    out, err = capsys.readouterr()
    assert json.loads(out)["objective"] == pytest.approx(1, 1e-3)
    assert err.count("Read ") == 2


def test_solve_complex_columns():
    np.save("B.npy", [[1j, 2], [1j, 0]])
    assert run("solve A.csv B.npy -o x.csv") == 0
    assert_allclose(np.loadtxt("x.csv", complex, delimiter=","), [[0, 2], [0, 0], [1j, 0]], 0, 1e-3)


def test_solve_flags():
    Path("b.csv").write_text("-1,5\n-1,5\n")
    Path("A.csv").write_text("1;0;1\n0;1;1\n")
    command = "solve A.csv b.csv -o x.mat --delimiter ; --decimal ,"
    assert run(f"{command} --sigma {0.5 * 2**0.5} --plot x.svg") == 0
    assert_allclose(scipy.io.loadmat("x.mat")["x"], [[0], [0], [-1]], atol=1e-3)
    assert run(f"{command} --nonnegative") == 1
    assert scipy.io.loadmat("x.mat")["x"].min() >= 0


def test_solve_resumes(capsys):
    assert run("solve A.csv b.csv -o x.csv --save s.npz") == 0
    assert run("solve A.csv b.csv -o x.csv --resume s.npz --json") == 0
    assert json.loads(capsys.readouterr().out)["iterations"] == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve A.csv three.npy -o x.csv", "transposed"),
        ("solve three.npy b.csv -o x.csv", "must be a matrix"),
        ("solve gap.csv b.csv -o x.csv", "gap.csv: line 2, column 3 is a gap"),
        ("recover inf.csv -o x.csv", "line 3, column 2 is infinite"),
        ("recover none.csv -o x.csv", "column v has no known"),
        ("solve d.mat d.mat -o x.csv", "A (2 × 3), b (1 × 2)"),
        ("solve absent.mat:A b.csv -o x.csv", "absent.mat: No such"),
        ("solve d.mat:A d.mat:b -o d.mat", "also an input"),
        ("solve A.csv b.csv -o x.png", ".csv"),
        ("solve A.csv b.csv -o x.npy.gz", "gzipped"),
        ("solve A.csv b.csv -o x.csv --sigma -1", "sigma"),
        ("recover in.png --mask A.csv -o x.png", "2 × 3, but the data are 20 × 24"),
        ("recover in.png --mask in.png -o x.png", "mostly grey"),
        ("recover in.png --mask known.png -o x.csv", "cannot hold"),
        ("recover in.png --measured fourier -o x.png", "colour"),
        ("recover three.npy -o x.png", "cannot hold"),
        (f"{MEND} --basis nonsense", "nonsense"),
    ],
)
def test_a_mistake_is_one_line(command, cause, photo, capsys):
    np.save("three.npy", np.ones(3))
    Path("gap.csv").write_text("1,0,1\n0,1,NA\n")
    scipy.io.savemat("d.mat", {"A": A, "b": [1.0, 1]})
    Path("inf.csv").write_text("t,v\n1,2\n2,inf\n")
    Path("none.csv").write_text("t,v\n1,\n2,\n")
    before = sorted(os.listdir())
    assert run(command) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line and sorted(os.listdir()) == before


def test_a_colour_image_is_mended_and_resumed(photo, capsys):
    whole, known = photo
    assert run(f"{MEND} --max-iter 2 --save s.npz") == 1
    assert_array_equal(pixels("out.png")[known], whole[known])
    assert run(f"{MEND} --resume s.npz --save s.npz --json") == 0
    assert np.abs(pixels("out.png") - whole).max() <= 2
    saved, fields = linbreg.load("s.npz"), json.loads(capsys.readouterr().out)
    size = np.abs(fft.dctn(saved.x, axes=(0, 1), norm="ortho")).sum()
    assert fields["objective"] == pytest.approx(size)
    assert len(saved.history) == fields["iterations"]
    assert run(f"{MEND} --resume s.npz --json") == 0
    assert json.loads(capsys.readouterr().out)["iterations"] < fields["iterations"] / 2


def test_sigma_is_the_noise_of_all_channels(photo):
    whole, known = photo
    assert run("recover in.png --mask known.png -o out.npy --sigma 200 --tol 1e-4 --basis dct") == 0
    assert np.linalg.norm((np.load("out.npy") - whole)[known]) == pytest.approx(200, 0.01)


def test_ctrl_c_stops_every_channel(photo, monkeypatch, capsys):
    monkeypatch.setattr(
        "linbreg.problems.recover.wait", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    assert run(f"{MEND} --tol 0 --json") == 1
    assert json.loads(capsys.readouterr().out)["status"] == "stopped"
    assert pixels("out.png").shape == photo[0].shape


def test_transparent_pixels_are_the_missing_ones(photo):
    whole, known = photo
    Image.fromarray(np.dstack([pixels("in.png"), 255 * known]).astype(np.uint8)).save("in.png")
    assert run("recover in.png -o out.tif") == 0
    assert np.abs(pixels("out.tif")[..., :3] - whole).max() <= 2
    assert (pixels("out.tif")[..., 3] == 255).all()


def test_with_a_mask_a_transparent_background_stays(photo):
    alpha = np.full((20, 24), 255)
    alpha[0] = 0
    Image.fromarray(np.dstack([pixels("in.png"), alpha]).astype(np.uint8)).save("in.png")
    assert run(MEND) == 0
    assert_array_equal(pixels("out.png")[..., 3], np.where(photo[1], alpha, 255))


def test_sixteen_bits_in_give_sixteen_out(photo):
    grey, known = photo[0][..., 0] * np.uint16(251), photo[1]
    Image.fromarray(grey * known).save("in.png")
    assert run(MEND) == 0
    assert_array_equal(pixels("out.png")[known], grey[known])
    assert np.abs(pixels("out.png") - grey).max() < 500


@pytest.mark.parametrize("timed", [False, True])
def test_a_column_with_gaps_is_a_signal(timed):
    wave = np.cos(np.pi * 5 * (np.arange(64) + 0.5) / 64).round(6)
    cells = ["volts", *("" if k % 7 == 3 else f"{value:.6f}" for k, value in enumerate(wave))]
    lines = [f"{k or 'time'},{cell}" for k, cell in enumerate(cells)] if timed else cells
    Path("in.csv").write_text("\n".join(lines) + "\n")
    assert run("recover in.csv -o out.csv --tol 1e-5") == 0
    assert_allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=-1), wave, atol=1e-3)
    written = Path("out.csv").read_text().splitlines()
    assert all(old == new for old, new, cell in zip(lines, written, cells, strict=True) if cell)
    assert run("recover in.csv -o out.csv --sigma 100000 --basis dct") == 0
    assert not np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=-1).any()


def test_a_matlab_row_keeps_its_orientation():
    wave = np.cos(np.pi * 5 * (np.arange(64) + 0.5) / 64)
    known = np.arange(64) % 7 != 3
    scipy.io.savemat("d.mat", {"s": wave * known, "known": known[:, None]})
    assert run("recover d.mat:s --mask d.mat:known -o out.mat --tol 1e-5") == 0
    assert_allclose(scipy.io.loadmat("out.mat")["x"], wave[None], atol=1e-3)


@pytest.mark.parametrize(
    ("matrix", "values"), [("0,1,2\n", ""), ("", "0\n"), ("0,1,2\n", "0\n")], ids=["A", "b", "both"]
)
def test_header_applies_to_the_files_that_can_have_one(matrix, values):
    Path("A.csv").write_text(matrix + "1.0,0.0,1.0\n0.0,1.0,1.0\n")
    Path("b.csv").write_text(values + "1.0\n1.0\n")
    assert run("solve A.csv b.csv -o x.npy --header") == 0
    assert_allclose(np.load("x.npy"), [0, 0, 1], atol=1e-3)


def test_gaps_at_the_ends_of_one_column_keep_their_places():
    Path("v.csv").write_text('v\n""\n2\n3\n""\n5\n""\n\n')
    assert run("recover v.csv -o x.npy") == 0
    x = np.load("x.npy")
    assert x.shape == (6,) and np.isfinite(x).all() and list(x[[1, 2, 4]]) == [2, 3, 5]


def test_a_sample_lost_from_every_column_is_filled():
    Path("v.csv").write_text("a,b\n1,2\n2,3\n,\n4,5\n5,6\n")
    assert run("recover v.csv -o x.csv") == 0
    assert_allclose(np.loadtxt("x.csv", delimiter=",", skiprows=1)[2], [3, 4], atol=0.5)


def test_a_comment_among_the_rows_is_reported(capsys):
    Path("A.csv").write_text("1,0,1\n# 1,1,1\n0,1,1\n")
    assert run("solve A.csv b.csv -o x.npy") == 0
    assert "1 comment line" in capsys.readouterr().err
