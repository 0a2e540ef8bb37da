"""The true status and optimum of a model, from HiGHS or Clarabel."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from sweep.costs import LinearCost
from sweep.model import Model


class RefereeFailure(Exception):
    """The referee gave no verdict that can be relied on."""


@dataclass
class Verdict:
    status: str
    x: np.ndarray | None = None


def decide(model: Model) -> Verdict:
    linear = isinstance(model.cost, LinearCost) and not model.sigma
    verdict = _highs(model) if linear else _clarabel(model)
    if verdict.status == "optimal" and model.violation(verdict.x) > 1e-7:
        raise RefereeFailure("its own answer does not fit")
    return verdict


def least_misfit(model: Model) -> float:
    """The least sigma at which the model is feasible."""
    x, constraints = _unknowns(model)
    excess = model.A @ x - model.b
    if model.at_most.any():
        excess += cp.multiply(model.at_most, cp.Variable(len(model.b), nonneg=True))
    problem = cp.Problem(cp.Minimize(_length(excess)), constraints)
    if _solve(problem) != "optimal":
        raise RefereeFailure(problem.status)
    return float(problem.value)


def _highs(model: Model) -> Verdict:
    A, b, at_most = model.A, model.b, model.at_most
    answer = linprog(
        model.cost.c,
        A[at_most],
        b[at_most],
        A[~at_most],
        b[~at_most],
        np.column_stack([model.low, model.high]),
        # Presolve does not always tell infeasible from unbounded.
        options={"presolve": False},
    )
    statuses = {0: "optimal", 2: "infeasible", 3: "unbounded"}
    if answer.status not in statuses:
        raise RefereeFailure(answer.message)
    return Verdict(statuses[answer.status], answer.x)


def _clarabel(model: Model) -> Verdict:
    x, constraints = _unknowns(model)
    excess = model.A @ x - model.b
    constraints.append(_length(excess) <= model.sigma if model.sigma else excess == 0)
    status = _solve(cp.Problem(cp.Minimize(model.cost.expression(x)), constraints))
    return Verdict(status, x.value)


def _unknowns(model: Model) -> tuple[cp.Variable, list[cp.Constraint]]:
    x = cp.Variable(model.A.shape[1], complex=model.complex_unknowns)
    constraints = []
    if (held := np.isfinite(model.low)).any():
        constraints.append(x[held] >= model.low[held])
    if (held := np.isfinite(model.high)).any():
        constraints.append(x[held] <= model.high[held])
    return x, constraints


def _length(vector: cp.Expression) -> cp.Expression:
    # One cone, where CVXPY would make one for each complex entry.
    return cp.norm(cp.hstack([cp.real(vector), cp.imag(vector)]) if vector.is_complex() else vector)


def _solve(problem: cp.Problem) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cp.CLARABEL)
    except BaseException as error:
        # Clarabel can panic. That is no Exception, and its class cannot be imported.
        if not isinstance(error, cp.SolverError) and type(error).__name__ != "PanicException":
            raise
        raise RefereeFailure(str(error)) from error
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        raise RefereeFailure(problem.status)
    return problem.status
