"""From a number to a problem with a known answer."""

import numpy as np

from sweep.case import Case, Unfit
from sweep.families import FAMILIES
from sweep.referee import RefereeFailure, decide, least_misfit

TOLERANCES = (1e-4, 1e-6)
MAX_ITER = 3000
MARGIN = 0.02  # the least violation of an infeasible problem: 200 times the larger tolerance
LARGEST = 100.0  # a solution with a larger entry is not well scaled
ATTEMPTS = 200


def family_of(number: int) -> str:
    return list(FAMILIES)[number % len(FAMILIES)]


def numbers(count: int, first: int = 0, family: str | None = None) -> range:
    """The next `count` problem numbers from `first`, of one family or of all."""
    if family is None:
        return range(first, first + count)
    step = len(FAMILIES)
    first += (list(FAMILIES).index(family) - first) % step
    return range(first, first + count * step, step)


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
        case.referee_failures = failures
        return case
    raise RuntimeError(f"problem {number}: no usable draw in {ATTEMPTS} attempts")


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
