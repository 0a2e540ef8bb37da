"""The paper's experiment, held against its printed recurrences and its table."""

import numpy as np
import pytest
from matplotlib.image import imread

from linbreg.cli import main
from linbreg.paper import sensing, sensing_report

SMALL = sensing.Size(n=200, draws=1)


def printed_recurrence(A, b, accelerated):
    """The x of each iteration of section 5.1, written out with no use of the library."""
    tau = 2 / (5 * np.linalg.svd(A, compute_uv=False)[0] ** 2)
    v = ahead = tau * A.T @ b
    iterates = []
    for k in range(5000):
        x = 5 * np.sign(ahead) * np.maximum(np.abs(ahead) - 1, 0)
        iterates.append(x)
        if np.linalg.norm(A @ x - b) < 1e-5 * np.linalg.norm(b):
            break
        v, previous = ahead + tau * A.T @ (b - A @ x), v
        ahead = v + accelerated * k / (k + 3) * (v - previous)
    return np.array(iterates)


@pytest.mark.parametrize("case", sensing.CASES, ids="-".join)
def test_problems_are_the_papers(case):
    A, signal = sensing.make_problem(case, sensing.FULL, 0)
    assert A.shape == (800, 2000)
    assert np.count_nonzero(signal) == 160
    assert np.all(np.abs(A) == 1) == (case.matrix == "Bernoulli")
    assert np.allclose(np.linalg.norm(A, axis=0), 1) == (case.matrix == "normalized")
    assert (np.abs(signal).max() <= 1) == (case.signal == "uniform")


def test_draws_differ_and_repeat():
    first, second, again = (sensing.make_problem(sensing.CASES[0], SMALL, d)[0] for d in (0, 1, 0))
    assert np.array_equal(first, again) and not np.array_equal(first, second)


@pytest.mark.parametrize("case", sensing.CASES[::2], ids="-".join)
def test_runs_follow_the_printed_recurrences(case):
    A, signal = sensing.make_problem(case, SMALL, 0)
    runs = sensing.run_case(case, SMALL)
    for method in ("lb", "alb"):
        iterates = printed_recurrence(A, A @ signal, accelerated=method == "alb")
        errors = np.linalg.norm(iterates - signal, axis=1) / np.linalg.norm(signal)
        (run,) = runs[method]
        assert run.iterations == len(iterates)
        np.testing.assert_allclose(run.error_curve, errors, rtol=1e-5)
    assert runs["auto"][0].converged and runs["auto"][0].error < 1e-4


def test_tables_give_the_median_and_range_beside_the_paper():
    def runs_of(*counts):
        return [sensing.Run(k, k < 5000, k * 1e-8, np.ones(k), np.ones(k)) for k in counts]

    runs = {"lb": runs_of(5000, 1900, 2100), "alb": runs_of(300, 900, 200), "auto": runs_of(20)}
    text = sensing_report.tables({sensing.Case("Gaussian", "uniform"): runs}, sensing.FULL)
    words = " ".join(text.split())
    assert "paper 1681 214 -" in words
    assert "median 2100 300 20 range 1900 to 5000+ 200 to 900 20 to 20" in words
    assert "paper 2.2e-05 1.5e-05 -" in words
    assert "median 2.1e-05 3.0e-06 2.0e-07" in words
    assert max(map(len, text.splitlines())) <= 80
    assert "not the paper's size" not in text


def test_the_command_prints_the_tables_and_draws_the_curves(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sensing, "QUICK", sensing.Size(n=100, draws=1))
    monkeypatch.setattr(sensing, "MAX_ITER", 100)
    assert main(["paper", "--quick", "-o", str(tmp_path / "new")]) == 0
    out = capsys.readouterr().out
    assert "n = 100," in out and "not the paper's size" in out
    assert out.count(" range ") == 2 * 6  # two tables of six cases
    assert imread(tmp_path / "new" / "compressed-sensing.png").std() > 0
