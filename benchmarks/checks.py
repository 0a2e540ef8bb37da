"""Accuracy, recomputed from each solver's answer. Nothing a solver reports is trusted."""

import numpy as np

from benchmarks.problems import Problem


def error(problem: Problem, x: np.ndarray) -> float:
    """The relative distance from the known solution."""
    assert problem.x is not None
    return float(np.linalg.norm(x - problem.x) / np.linalg.norm(problem.x))


def residuals(problem: Problem, x: np.ndarray) -> np.ndarray:
    """‖Ax − b‖/‖b‖ for each column."""
    return np.linalg.norm(problem.A @ x - problem.b, axis=0) / np.linalg.norm(problem.b, axis=0)


def lower_bounds(problem: Problem, y: np.ndarray) -> np.ndarray:
    """The least ‖x‖₁ that y proves necessary, for each column."""
    value = (problem.b.conj() * y).real.sum(axis=0)
    return value / np.maximum(1, np.abs(problem.A.T @ y.conj()).max(axis=0))


def distance(problem: Problem, x: np.ndarray, bounds: np.ndarray) -> float:
    """The worst residual, or relative distance of ‖x‖₁ from its bound, over the columns."""
    objectives = np.abs(x).sum(axis=0)
    gaps = np.abs(objectives - bounds) / np.maximum(objectives, np.abs(bounds))
    return float(np.max([residuals(problem, x), gaps]))


def certify(problem: Problem, x: np.ndarray, y: np.ndarray, tol: float) -> float:
    """The accuracy that x and y prove. A time is worthless without it, so a miss is an error."""
    proved = distance(problem, x, lower_bounds(problem, y))
    if not proved <= tol:
        raise RuntimeError(f"linbreg's answer proves only {proved:.1e}, not {tol:.1e}")
    return proved
