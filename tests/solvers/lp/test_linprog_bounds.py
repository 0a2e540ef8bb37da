"""`linprog` reads bounds as SciPy does, and says so where it does not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.optimize

import linbreg

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def program(n):
    return {"c": -np.arange(1.0, n + 1), "A_ub": np.ones((1, n)), "b_ub": [4]}


@pytest.mark.parametrize(
    ("n", "bounds"),
    [
        (2, (0, NAN)),
        (2, (NAN, 3)),
        (2, [[]]),
        (2, [[1], [2.5]]),
        (2, np.array([[NAN, 9], [0, 5]])),
        (2, pd.DataFrame({"low": [0, 1], "high": [None, 2]})),
        (2, pl.DataFrame({"low": [0, 1], "high": [None, 2]})),
        (3, pd.DataFrame([[NAN, 9], [0, 5], [1, 2]], list("xyz"))),
        (3, [(0, NAN), (None, 1), (NAN, 2)]),
        (2, (np.array([0, 1]), np.array([1, 2]))),  # Both readings agree.
    ],
)
def test_bounds_mean_what_they_do_in_scipy(n, bounds):
    best = scipy.optimize.linprog(**program(n), bounds=np.array(bounds, float))
    ours = linbreg.linprog(**program(n), bounds=bounds, tol=1e-8)
    assert ours.x == pytest.approx(best.x, abs=1e-5)


def test_two_arrays_for_two_unknowns_are_sides_with_a_warning():
    low, high = np.array([0, 0.5]), np.array([1, 2])
    with pytest.warns(UserWarning, match=r"reads as \(low, high\)") as caught:
        assert linbreg.linprog(**program(2), bounds=(low, high)).x == pytest.approx([1, 2], 1e-3)
    assert caught[0].filename == __file__
    plain = linbreg.linprog(**program(2), bounds=scipy.optimize.Bounds(low, high))
    assert plain.x == pytest.approx([1, 2], 1e-3)


@pytest.mark.parametrize("loose", [1e9, 1e13, 1e15])
def test_a_loose_bound_does_not_hide_rows_that_contradict_each_other(loose):
    rows, bounds = [[1, -1], [3, -3]], [(0, loose), (0, None)]
    with pytest.warns(linbreg.ConvergenceWarning, match="Infeasible"):
        linbreg.linprog([-1, -1], A_eq=rows, b_eq=[1, 3.1], bounds=bounds)
    found = linbreg.linprog([-1, -1], A_eq=rows, b_eq=[1, 3], bounds=bounds)
    assert found.converged and found.objective == pytest.approx(-2 * loose, rel=1e-4)
