"""With `sigma="auto"`, a solve that ends early returns the best point of the search."""

from itertools import count

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import linbreg
import linbreg.cli
from linbreg.regularizers import L1, TotalVariation
from linbreg.runtime.clock import Clock

norm = np.linalg.norm
SPIKES = np.r_[np.linspace(1, 2, 8), np.zeros(242)]
STEPS = np.repeat([1.0, -1, 0.5, 2, 0], 50)
CASES = {
    "array": (L1(), np.asarray, SPIKES),
    "operator": (L1(), aslinearoperator, SPIKES),
    "total variation": (TotalVariation(250), np.asarray, STEPS),
}


def measure(x):
    """With 1% of noise."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, len(x)))
    return A, A @ x + 0.001 * norm(A @ x) * rng.standard_normal(100)


@pytest.fixture(params=CASES)
def case(request, monkeypatch):
    monkeypatch.setattr("linbreg.estimate.noise.cross_validation.explicit", lambda A: None)
    J, form, x = CASES[request.param]
    A, b = measure(x)
    return lambda **options: linbreg.solve(J, form(A), b, sigma="auto", **options), x


def restart_clock(monkeypatch):
    """Each look at the clock takes a second."""
    ticks = count(1)
    monkeypatch.setattr(Clock, "elapsed", lambda self: next(ticks))


@pytest.mark.parametrize("share", [0.75, 1.0])
def test_a_time_limit_leaves_the_best_point(case, share, monkeypatch):
    solve, x = case
    restart_clock(monkeypatch)
    search = solve(time_limit=1e9).history.seconds[0]
    restart_clock(monkeypatch)
    with pytest.warns(linbreg.ConvergenceWarning, match="time.limit") as caught:
        result = solve(time_limit=share * search)
    assert result.status == "time_limit" and [w.filename for w in caught] == [__file__]
    assert norm(result.x - x) < 0.03 * norm(x)


def test_a_callback_that_stops_leaves_the_best_point_with_its_own_figures():
    A, b = measure(SPIKES)
    seen = []
    result = linbreg.basis_pursuit(A, b, sigma="auto", callback=lambda now: not seen.append(now))
    assert result.status == "stopped" and len(seen) == result.iterations == 1
    assert norm(result.x - SPIKES) < 0.03 * norm(SPIKES) < norm(seen[0].x - SPIKES)
    assert result.objective == pytest.approx(abs(result.x).sum())
    assert norm(A @ result.x - b) == pytest.approx(result.sigma, rel=1e-2)


def test_an_iteration_limit_leaves_the_best_point(case):
    solve, x = case
    with pytest.warns(linbreg.ConvergenceWarning, match="best point of the search"):
        result = solve(max_iter=1)
    assert result.status == "iteration_limit" and norm(result.x - x) < 0.03 * norm(x)


def test_the_command_does_not_call_an_unfinished_search_optimal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, array in zip("Ab", measure(SPIKES), strict=True):
        np.save(name, array)
    restart_clock(monkeypatch)
    line = "solve A.npy b.npy -o x.npy --sigma auto --time-limit 1"
    assert linbreg.cli.main(line.split()) == 1
    assert "while trying noise levels" in capsys.readouterr().err
