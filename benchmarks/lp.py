"""Linear programs, beside HiGHS and OR-Tools' PDLP."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import highspy
import numpy as np
import scipy.sparse
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp

import linbreg
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Peer, best_trial
from linbreg.files.mps import MpsModel, read_mps

NETLIB = Path(__file__).resolve().parents[2] / "shared" / "data" / "netlib"
ACCURACY = 1e-6
LIMIT = 10.0  # seconds for one solve


def run(settings: Settings) -> Table:
    accuracy = ACCURACY
    tolerances = [{"tol": accuracy * factor} for factor in (10, 1, 0.1, 0.01)]
    solvers = [
        Peer("linbreg", by_linbreg, [tolerances]),
        Peer("HiGHS", by_highs, [[{"solver": "simplex"}], [{"solver": "ipm"}]]),
        Peer("PDLP", by_pdlp, [tolerances]),
    ]
    table = Table(
        "Linear programs",
        f"Seconds to an error of {accuracy:g}, set-up included. The error is recomputed from x: "
        "the larger of the relative violation and the relative distance from HiGHS's optimum. "
        "linbreg and PDLP each get the fastest tolerance that reaches it, and HiGHS the faster of "
        f"simplex and interior point. A solve may take {LIMIT:g} s."
        + ("" if NETLIB.is_dir() else " The Netlib models are not in ../shared/data."),
    )
    ratios: dict[str, list[float]] = {}
    for name, model in models(settings.quick):
        optimum = model.cost @ by_highs(model, "ipm", limit=np.inf)
        row = {"Model": name, "Size": "{} × {}".format(*model.A.shape)}
        seconds = {}
        for solver in solvers:
            trial = best_trial(solver, model, partial(error, model, optimum), accuracy)
            missed = f" (missed: {trial.error:.0e})" if trial.error > accuracy else ""
            row[solver.name] = f"{trial.seconds:.3g}{missed}"
            seconds[solver.name] = trial.seconds
        table.rows.append(row)
        group = name if name in ("random dense", "transport") else "Netlib"
        ratios.setdefault(group, []).append(seconds["HiGHS"] / seconds["linbreg"])
    for group, each in ratios.items():
        table.headlines.append(Headline(f"Linear programs, {group}", "HiGHS", geometric_mean(each)))
    return table


def models(quick: bool) -> Iterator[tuple[str, MpsModel]]:
    for path in sorted(NETLIB.glob("afiro.mps" if quick else "*.mps")):
        yield path.stem, read_mps(path)
    yield "random dense", dense(*((20, 60) if quick else (300, 1500)))
    yield "transport", transport(10 if quick else 200)


def dense(m: int, n: int) -> MpsModel:
    """Equations with a positive solution, and a cost that a random y bounds below."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    return standard_form(A.T @ rng.standard_normal(m) + rng.random(n), A, A @ rng.random(n))


def transport(k: int) -> MpsModel:
    """Move random masses between two sets of k points in a square."""
    rng = np.random.default_rng(0)
    distances = np.linalg.norm(rng.random((k, 1, 2)) - rng.random((1, k, 2)), axis=2)
    each, ones = scipy.sparse.eye_array(k), np.ones((1, k))
    A = scipy.sparse.vstack([scipy.sparse.kron(each, ones), scipy.sparse.kron(ones, each)])
    return standard_form(distances.ravel(), A, k * rng.dirichlet(np.ones(k), 2).ravel())


def standard_form(cost: np.ndarray, A, b: np.ndarray) -> MpsModel:
    A, n = scipy.sparse.csr_array(A), len(cost)
    A.eliminate_zeros()
    return MpsModel([], False, cost, 0.0, A, b, b, np.zeros(n), np.full(n, np.inf))


def error(model: MpsModel, optimum: float, x: np.ndarray) -> float:
    rows = model.A @ x
    broken = np.r_[
        rows - rows.clip(model.row_low, model.row_high), x - x.clip(model.low, model.high)
    ]
    arguments = model.arguments()
    size = np.linalg.norm(np.r_[arguments["b_ub"], arguments["b_eq"]]) or 1.0
    return float(np.max([np.linalg.norm(broken) / size, abs(model.cost @ x / optimum - 1)]))


def by_linbreg(model: MpsModel, tol: float) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linbreg.ConvergenceWarning)  # the table shows a miss
        return linbreg.linprog(**model.arguments(), tol=tol, time_limit=LIMIT).x


def by_highs(model: MpsModel, solver: str, limit: float = LIMIT) -> np.ndarray:
    highs, A = highspy.Highs(), model.A
    highs.silent()
    highs.setOptionValue("solver", solver)
    highs.setOptionValue("time_limit", limit)
    m, n = A.shape
    highs.addVars(n, model.low, model.high)
    highs.changeColsCost(n, np.arange(n), -model.cost if model.maximise else model.cost)
    highs.addRows(m, model.row_low, model.row_high, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return np.array(highs.getSolution().col_value)


def by_pdlp(model: MpsModel, tol: float) -> np.ndarray:
    program = pdlp.QuadraticProgram()
    program.objective_vector = -model.cost if model.maximise else model.cost
    program.constraint_matrix = scipy.sparse.csc_matrix(model.A)
    program.constraint_lower_bounds, program.constraint_upper_bounds = model.row_low, model.row_high
    program.variable_lower_bounds, program.variable_upper_bounds = model.low, model.high
    options = solvers_pb2.PrimalDualHybridGradientParams()
    options.termination_criteria.time_sec_limit = LIMIT
    criteria = options.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    return pdlp.primal_dual_hybrid_gradient(program, options).primal_solution
