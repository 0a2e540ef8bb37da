"""The scripts in examples/ run, and what they print is worth showing."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def printed_by(tmp_path, monkeypatch, capsys):
    """Run an example away from the checkout, and return its `name: value` lines."""

    def run(name, *files):
        monkeypatch.setattr("sys.argv", [name, *map(str, files)])
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())

    return run


def test_complete_matrix(printed_by):
    printed = printed_by("complete_matrix.py")
    assert (printed["status"], printed["rank"]) == ("optimal", "5")
    assert float(printed["relative error"]) < 1e-3
    assert float(printed["lower bound"]) == pytest.approx(float(printed["nuclear norm"]), rel=1e-4)


def test_impute_table(printed_by):
    printed = {name: float(value) for name, value in printed_by("impute_table.py").items()}
    assert printed["held-out RMSE"] < 0.6 * printed["held-out RMSE of column means"]
    assert printed["RMSE in the gaps"] == pytest.approx(printed["held-out RMSE"], rel=0.4)


def test_bregman_path(printed_by, tmp_path):
    printed = {name: float(value) for name, value in printed_by("bregman_path.py").items()}
    assert printed["Bregman path, error"] < 0.6 * printed["Lasso path, error"]
    assert (tmp_path / "bregman_path.png").exists()


def test_missing_traces(printed_by, tmp_path):
    printed = printed_by("missing_traces.py")
    assert printed["status"] == "optimal" and float(printed["relative error"]) < 0.05
    assert (tmp_path / "missing_traces.png").exists()


def test_bruker_spectrum(printed_by, tmp_path):
    printed = printed_by("bruker_spectrum.py")
    assert printed["status"] == "optimal" and (tmp_path / "bruker_spectrum.png").exists()
    assert printed["tallest peak, ppm"] == "2.50 70.0"
    assert float(printed["expected error"]) < 0.5 * float(printed["error of interpolation"])


@pytest.mark.parametrize("files", [[], ["square.png"]])
def test_deblur(printed_by, tmp_path, files):
    Image.fromarray(np.pad(np.full((12, 16), 200, np.uint8), 8)).save(tmp_path / "square.png")
    printed = printed_by("deblur.py", *files)
    assert printed["status"] == "optimal" and (tmp_path / "deblur.png").exists()
    assert float(printed["restored error"]) < 0.5 * float(printed["blurred error"])


def test_spiral_mri(printed_by, tmp_path):
    printed = printed_by("spiral_mri.py")
    assert printed["status"] == "optimal" and (tmp_path / "spiral_mri.png").exists()
    assert float(printed["Kept arms, reconstruct"]) < 0.5 * float(printed["Kept arms, gridded"])
