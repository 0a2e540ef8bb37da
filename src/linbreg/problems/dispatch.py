"""Hand a problem to the driver, with the aids that its kind of J brings."""

from linbreg.analysis.solve import solve_analysis
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result
from linbreg.lp.solve import solve_linear
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.linear import LinearCost
from linbreg.working_set.search import SparseLadder


def run(problem: Problem, settings: Settings) -> Result:
    if isinstance(problem.J, LinearCost):
        return solve_linear(problem, settings)
    if isinstance(problem.J, Composite):
        return solve_analysis(problem, settings)
    return drive(problem, settings, Aids(search=SparseLadder))
