"""From a number to a problem with a known answer."""

import itertools

import numpy as np

import linbreg
from sweep.case import Case, Unfit
from sweep.chance import chance, pick
from sweep.families import FAMILIES
from sweep.referee import RefereeFailure, decide, least_misfit

TOLERANCES = (1e-4, 1e-6)
MAX_ITER = 3000
MARGIN = 0.02  # the least violation of an infeasible problem: 200 times the larger tolerance
LARGEST = 100.0  # a solution with a larger entry is not well scaled
ATTEMPTS = 200
NAMED_SHARE = 0.04  # of the problems with a matrix, for which a method is named
NAMED_MAX_ITER, NAMED_SECONDS = 500, 2.0  # since these need not end with a claim, and often do not
METHODS = ("bregman", "lb", "alb", "alb-restart", "bb", "lbfgs", "newton")

# The families take turns, and programs get half of them. Tests name problems by number, so those
# under FIRST keep their turns whatever is added.
FIRST = 1_000_000
_EARLY_TURNS = list(FAMILIES)[:17]
_PROGRAMS = ("linprog_dense", "linprog_sparse", "solve_linear", "hard_programs")
_OTHERS = [family for family in FAMILIES if family not in _PROGRAMS] + ["hard_pursuit"]
_TURNS = [turn for pair in zip(itertools.cycle(_PROGRAMS), _OTHERS) for turn in pair]


def family_of(number: int) -> str:
    turns = _TURNS if number >= FIRST else _EARLY_TURNS
    return turns[number % len(turns)]


def numbers(count: int, first: int = FIRST, family: str | None = None) -> list[int]:
    """The next `count` problem numbers from `first`, of one family or of all."""
    first = max(first, FIRST) if family not in (None, *_EARLY_TURNS) else first
    wanted = (n for n in itertools.count(first) if family in (None, family_of(n)))
    return list(itertools.islice(wanted, count))


def draw(number: int) -> Case:
    """The same problem every time. It is `case.function(*case.args, **case.kwargs)`."""
    failures = 0
    for attempt in range(ATTEMPTS):
        rng = np.random.default_rng([number, attempt])
        try:
            case = FAMILIES[family_of(number)](rng)
            _referee(case)
        except Unfit:
            continue
        except RefereeFailure:
            failures += 1
            continue
        case.kwargs |= {"tol": float(rng.choice(TOLERANCES)), "max_iter": MAX_ITER}
        if number >= FIRST and chance(rng, NAMED_SHARE):
            _name_a_method(rng, case)
        case.referee_failures = failures
        return case
    raise RuntimeError(f"problem {number}: no usable draw in {ATTEMPTS} attempts")


def _name_a_method(rng: np.random.Generator, case: Case) -> None:
    method = pick(rng, METHODS)
    is_program = case.function is linbreg.linprog
    if is_program or (
        method != "newton" and case.function in (linbreg.solve, linbreg.basis_pursuit)
    ):
        case.kwargs |= {"method": method, "max_iter": NAMED_MAX_ITER, "time_limit": NAMED_SECONDS}


def _referee(case: Case) -> None:
    if case.status == "infeasible":
        margins = [(least_misfit(model) - model.sigma) / model.size for model in case.models]
        if max(margins) < MARGIN:
            raise Unfit
    case.verdicts = [decide(model) for model in case.models]
    # A batch is optimal only if every column is.
    statuses = {verdict.status for verdict in case.verdicts}
    if (statuses - {"optimal"} or statuses) != {case.status}:
        raise RefereeFailure(f"{statuses} for a problem built to be {case.status}")
    if case.status == "optimal" and any(abs(each.x).max() > LARGEST for each in case.verdicts):
        raise Unfit
