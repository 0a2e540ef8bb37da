"""Restate a problem with its unknowns in even units, and find its anchor."""

from dataclasses import replace

import numpy as np

from linbreg.core.infeasibility import least_squares_in_box
from linbreg.core.problem import Anchor, Problem
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ROUNDING, beyond, random_like
from linbreg.operators.least_squares import least_squares
from linbreg.operators.metric import row_metric
from linbreg.operators.scaled import column_scale, mixed, orthogonaliser, scaled
from linbreg.regularizers.base import Weighted
from linbreg.regularizers.box import Box

_EFFORT = 500


def in_even_units(problem: Problem) -> Problem:
    """The same problem in the unknowns x/scale, for which A's columns are about equally long."""
    if not isinstance(problem.J, Weighted):
        return problem
    penalties = problem.J.penalties(problem.A.shape[1])
    problem = orthogonalised(problem, penalties == 0)
    scale = column_scale(problem.A, penalties, weigh_rows=not problem.sigma.any())
    return problem if scale is None else rescaled(problem, scale)


def orthogonalised(problem: Problem, unpenalised: Array) -> Problem:
    """Unknowns with no weight and no bound may be mixed at will: part their parallel columns."""
    A, n = problem.A, len(unpenalised)
    box = problem.J.box or Box.open(n)
    free = unpenalised & np.isinf(box.low) & np.isinf(box.high)
    if free.sum() < 2 or problem.single:  # Rounding x to float32 would undo the mixing.
        return problem
    weights = np.ones(1) if problem.sigma.any() else row_metric(A).weights
    if (T := orthogonaliser(A, np.flatnonzero(free), weights)) is None:
        return problem

    from scipy.sparse.linalg import spsolve

    warm = problem.warm and (spsolve(T, problem.warm[0].T).T.reshape(-1, n), problem.warm[1])
    return replace(
        problem, A=mixed(A, T), present=lambda x, y: problem.present(x @ T.T, y), warm=warm
    )


def rescaled(problem: Problem, scale: Array, by_row: Array | float = 1.0) -> Problem:
    """The factors are powers of two, so bounds and single precision survive the way back."""
    assert isinstance(problem.J, Weighted)
    warm = problem.warm and (problem.warm[0] / scale, problem.warm[1] / by_row)
    return replace(
        problem,
        J=problem.J.rescaled(scale, problem.complex_x),
        A=scaled(problem.A, scale, by_row),
        b=problem.b * by_row,
        present=lambda x, y: problem.present(x * scale, y * by_row),
        warm=warm,
    )


def anchored(problem: Problem) -> Problem:
    """Add x₀: bounds force what they must, and unpenalised unknowns explain what they can."""
    J, A, b = problem.J, problem.A, problem.b
    if not isinstance(J, Weighted):
        return problem
    x, unpenalised = J.inside(problem.origin()), J.penalties(A.shape[1]) == 0
    if not (x.any() or unpenalised.any()):
        return problem
    if unpenalised.any():
        weights = np.ones(1) if problem.sigma.any() else row_metric(A).weights
        x = np.vstack([_explained(problem, row, weights, unpenalised) for row in b])
    return anchored_at(problem, x)


def anchored_at(problem: Problem, x: Array) -> Problem:
    A, b = problem.A, problem.b
    if A.matrix is None:  # Random signs keep the terms of a row from cancelling.
        terms = 3 * sum(np.abs(A.forward(x * random_like(x, seed))) for seed in range(3))
    else:
        used = np.flatnonzero(x.any(axis=0))
        terms = (abs(A.columns(used)) @ np.abs(x[:, used]).T).T
    return replace(problem, anchor=Anchor(x, b - A.forward(x), np.abs(b) + terms))


def _explained(problem: Problem, b: Array, weights: Array, unpenalised: Array) -> Array:
    A, box = problem.A, problem.J.box
    x = problem.J.inside(problem.origin()[:1])
    for _ in range(2):  # The second pass mends the rounding of the first.
        rest = b - A.forward(x)[0]
        x = x + least_squares(A, rest, weights, _EFFORT, np.flatnonzero(unpenalised))[0]
    x = beyond(x, ROUNDING * np.abs(x).max())
    x = np.where(unpenalised, x, problem.J.inside(x))
    if box is None or not box.outside_by(x).any():
        return x
    held = Box(*(np.where(unpenalised, side, x[0]) for side in (box.low, box.high)))
    return least_squares_in_box(A, b[None], weights, held, _EFFORT)
