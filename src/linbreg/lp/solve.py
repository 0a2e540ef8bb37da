"""Run the driver on a problem with a linear cost."""

from dataclasses import replace
from functools import partial

import numpy as np

from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result, Status
from linbreg.engine.units import in_even_units, rescaled
from linbreg.lp.judge import LinearJudge
from linbreg.lp.rays import RayWatch
from linbreg.lp.scaling import equilibrate
from linbreg.lp.search import LinearLadder
from linbreg.operators.convert import explicit
from linbreg.regularizers.linear import LinearCost


def solve_linear(problem: Problem, settings: Settings, slacks: int = 0) -> Result:
    """The first `slacks` rows are inequalities, whose slacks are the last unknowns."""
    J, by_row, scale, noisy = problem.J, np.ones(1), np.ones(1), problem.sigma.any()
    assert isinstance(J, LinearCost)
    stored = None if settings.as_given else explicit(problem.A)
    if stored is not None:
        by_row, scale = equilibrate(stored.matrix, J.cost)
        by_row = np.ones(1) if noisy else by_row  # Scaling the rows would bend the σ-ball.
        problem = rescaled(problem, scale, by_row)
    elif not settings.as_given:
        problem = in_even_units(problem)

    def run(problem: Problem, settings: Settings) -> Result:
        judge = LinearJudge.for_program(problem, settings, by_row=by_row, slacks=slacks)
        search = partial(LinearLadder, (by_row, scale), slacks)
        return drive(problem, settings, Aids(judge, search, RayWatch))

    result = run(problem, settings)
    if result.status != Status.UNBOUNDED:
        return result
    # A ray of falling cost makes a problem unbounded only if some point is feasible.
    assert problem.J.box is not None
    free = replace(problem, J=LinearCost(0 * J.cost, problem.J.box), warm=None)
    found = run(free, replace(settings, callback=None, progress=False))
    if not found.converged:
        return found
    return replace(found, status=result.status, message=result.message, objective=-np.inf, gap=None)
