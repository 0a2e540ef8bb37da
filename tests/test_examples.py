"""The scripts in examples/ run, and what they print is worth showing."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def printed_by(tmp_path, monkeypatch, capsys):
    """Run an example away from the checkout, and return its `name: value` lines."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return dict(line.split(": ") for line in capsys.readouterr().out.splitlines())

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


def test_missing_traces(printed_by, tmp_path):
    printed = printed_by("missing_traces.py")
    assert printed["status"] == "optimal" and float(printed["relative error"]) < 0.05
    assert (tmp_path / "missing_traces.png").exists()
