"""Which algorithms solve which problem. The kind of J picks the row.

A row gives the stages in order, how the problem is restated and judged, and what watches for runs
that cannot end. A stage is skipped where it does not apply, as most are when the user names a
method. The last one descends the paper's dual, and `FixedStep` is a compiled form of it.
"""

from contextlib import nullcontext

from linbreg.core.driver import Solver, drive
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import Result, Status
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.linear import LinearCost
from linbreg.runtime.threads import one_blas_thread
from linbreg.solvers.analysis import stages as analysis
from linbreg.solvers.completion import stages as completion
from linbreg.solvers.completion.nuclear_norm import FactoredNuclear
from linbreg.solvers.lp import stages as lp
from linbreg.solvers.lp.criteria import RayMonitor
from linbreg.solvers.robust import stages as robust
from linbreg.solvers.robust.admm import ADMM
from linbreg.solvers.robust.parts import NuclearPlusL1
from linbreg.solvers.sparse import stages as sparse
from linbreg.solvers.sparse.fixed_step import FixedStep

SOLVERS: dict[type[Regularizer], Solver] = {
    LinearCost: Solver((lp.HiGHS, lp.Bregman), lp.prepare, RayMonitor),
    Composite: Solver(
        (analysis.FirstPDHG, analysis.ADMM, analysis.LongPDHG, analysis.Bregman), analysis.prepare
    ),
    FactoredNuclear: Solver((completion.BurerMonteiro, completion.Bregman)),
    NuclearPlusL1: Solver((ADMM, robust.Bregman), robust.prepare, robust.Monitor),
    # ℓ1 and group norms, and any other J with a prox.
    Regularizer: Solver((sparse.ActiveSet, sparse.WorkingSet, FixedStep, sparse.Bregman)),
}


def solver_for(J: Regularizer) -> Solver:
    return next(solver for kind, solver in SOLVERS.items() if isinstance(J, kind))


def run(problem: Problem, settings: Settings) -> Result:
    # Idle BLAS threads spin, and would take the cores from the threads that share the batch.
    with one_blas_thread if sparse.is_threaded_batch(problem, settings) else nullcontext():
        result = drive(problem, settings, solver_for(problem.J))
    if result.status == Status.UNBOUNDED:
        return lp.confirm_unbounded(result, problem, settings, run)
    return result
