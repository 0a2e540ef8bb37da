"""The paper's experiments, held against its printed recurrences and its tables."""

from itertools import islice

import numpy as np
import pytest
from matplotlib.image import imread
from referees import completion_iterates, relative_error

from linbreg.cli import main
from linbreg.paper import completion, sensing
from linbreg.paper.experiment import Run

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


def draws_of(*counts):
    """Made-up draws from the iterations of LB, ALB and auto; each error is 1e-8 times those."""
    return [
        {
            method: Run(k, True, k * 1e-8, np.ones(k), np.full(k, 0.5))
            for method, k in zip(("lb", "alb", "auto"), draw, strict=True)
        }
        for draw in counts
    ]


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
    runs = sensing.run_draw(case, SMALL, 0)
    for method in ("lb", "alb"):
        iterates = printed_recurrence(A, A @ signal, accelerated=method == "alb")
        errors = np.linalg.norm(iterates - signal, axis=1) / np.linalg.norm(signal)
        run = runs[method]
        assert run.iterations == len(iterates)
        np.testing.assert_allclose(run.error_curve, errors, rtol=1e-5)
    assert runs["auto"].converged and runs["auto"].error < 1e-4


def test_tables_give_the_median_and_range_beside_the_paper():
    runs = draws_of((5000, 300, 20), (1900, 900, 20), (2100, 200, 20))
    text = sensing.tables({sensing.Case("Gaussian", "uniform"): runs}, sensing.FULL)
    words = " ".join(text.split())
    assert "paper 1681 214 -" in words
    assert "median 2100 300 20 range 1900 to 5000+ 200 to 900 20 to 20" in words
    assert "paper 2.2e-05 1.5e-05 -" in words
    assert "median 2.1e-05 3.0e-06 2.0e-07" in words
    assert max(map(len, text.splitlines())) <= 80
    assert "not the paper's size" not in text


def test_completion_problems_are_the_papers():
    published_shares = [0.95, 0.63, 0.49, 0.33, 0.33, 0.22, 0.25, 0.17, 0.20, 0.13]
    for case, share in zip(completion.FULL.cases, published_shares, strict=True):
        gappy, whole = completion.make_problem(case, 0)
        known = ~np.isnan(gappy)
        assert whole.shape == (case.n, case.n)
        assert known.sum() == pytest.approx(10 * (2 * case.n - 10) / case.freedom, abs=0.5)
        assert known.mean() == pytest.approx(share, abs=0.006)  # The paper has 0.17 for 0.1646.
        assert np.array_equal(gappy[known], whole[known])
    assert np.linalg.matrix_rank(whole) == 10


def test_completion_draws_differ_and_repeat():
    first, second, again = (completion.make_problem(completion.CASES[0], d)[1] for d in (0, 1, 0))
    assert np.array_equal(first, again) and not np.array_equal(first, second)


def test_completion_runs_follow_the_algorithms_and_come_near_the_table():
    case = completion.Case(100, 0.2)
    gappy, whole = completion.make_problem(case, 0)
    runs = completion.run_draw(case, 0)
    for method, published in [("lb", 85), ("alb", 63)]:
        run = runs[method]
        iterates = islice(completion_iterates(gappy, method, 500, 1 / 500), run.iterations)
        errors = [relative_error(X, whole) for X in iterates]
        np.testing.assert_allclose(run.error_curve, errors, rtol=1e-3)
        assert run.residual_curve[-1] <= 1e-4 < run.residual_curve[:-1].min()
        assert run.iterations == pytest.approx(published, rel=0.25)
    assert runs["auto"].converged and runs["auto"].error < 1e-3


def test_completion_tables_give_the_median_and_range_beside_the_paper():
    runs = draws_of((2000, 500, 40), (1500, 900, 60), (2000, 700, 30))
    text = completion.tables({completion.Case(500, 0.3): runs}, completion.FULL)
    words = " ".join(text.split())
    assert "n = 500 paper 2000+ 1016 - FR = 0.3 median 2000+ 700 40" in words
    assert "SR = 0.13 range 1500 to 2000+ 500 to 900 30 to 60" in words
    assert "paper 3.1e-02 7.5e-03 -" in words
    assert max(map(len, text.splitlines())) <= 80
    assert "first rows" not in text


def test_completion_curves_have_a_panel_for_each_row():
    figure = completion.curves({case: draws_of((9, 6, 3)) for case in completion.CASES})
    assert len(figure.axes) == 10
    assert figure.axes[-1].get_title() == "n = 500, FR = 0.3, SR = 0.13"
    sums = [line.get_ydata().sum() for line in figure.axes[-1].lines]
    assert sums == [9, 4.5, 6, 3, 3, 1.5]  # residual and error of each method


def test_the_command_prints_the_tables_and_draws_the_curves(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sensing, "QUICK", sensing.Size(n=100, draws=1))
    monkeypatch.setattr(sensing, "MAX_ITER", 100)
    monkeypatch.setattr(completion, "QUICK", completion.Size(largest=100, draws=1))
    monkeypatch.setattr(completion, "MAX_ITER", 10)
    assert main(["paper", "--quick", "-o", str(tmp_path / "new")]) == 0
    first, second = capsys.readouterr().out.split("Matrix completion")
    assert "n = 100," in first and "not the paper's size" in first
    assert first.count(" range ") == 2 * 6  # two tables of six cases
    assert second.count(" range ") == 2 * 2 and "first rows" in second
    for name in ("compressed-sensing.png", "matrix-completion.png"):
        assert imread(tmp_path / "new" / name).std() > 0
