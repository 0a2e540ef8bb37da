"""Hand a problem to the driver, with the aids that its kind of J brings."""

from collections.abc import Iterator

from linbreg.analysis.solve import solve_analysis
from linbreg.dual.smoothed import Point
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.result import Result
from linbreg.lp.pursuit import as_linear_program
from linbreg.lp.solve import solve_linear
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.linear import LinearCost
from linbreg.working_set.search import SparseLadder


def run(problem: Problem, settings: Settings) -> Result:
    if isinstance(problem.J, LinearCost):
        return solve_linear(problem, settings)
    if isinstance(problem.J, Composite):
        return solve_analysis(problem, settings)
    return drive(problem, settings, Aids(search=_PursuitLadder))


class _PursuitLadder(SparseLadder):
    def by_elimination(self) -> Iterator[Point]:
        return (
            iter(()) if self.settings.as_given else as_linear_program(self.problem, self.settings)
        )
