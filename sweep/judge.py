"""Whether the answer to a case is true."""

import traceback
import warnings
from enum import StrEnum
from typing import Any

import numpy as np

from sweep.case import Case

ALLOWANCE = 10  # times tol, for the violation and for the objective


class Outcome(StrEnum):
    RIGHT = "right"
    FALSE_OPTIMAL = "false optimal"
    FALSE_INFEASIBLE = "false infeasible"
    FALSE_UNBOUNDED = "false unbounded"
    LIMIT = "limit"
    NAMED_LIMIT = "named, no claim"
    EXCEPTION = "exception"


def judge(case: Case) -> tuple[Outcome, str]:
    """Make the call, and give the outcome with its reason."""
    try:
        with warnings.catch_warnings(action="ignore"):
            result = case.call()
    except Exception:
        return Outcome.EXCEPTION, traceback.format_exc()
    status = str(result.status)
    if status not in ("optimal", "infeasible", "unbounded"):
        outcome = Outcome.NAMED_LIMIT if "method" in case.kwargs else Outcome.LIMIT
        return outcome, f"{status}: {result.message}"
    if status != case.status:
        return Outcome(f"false {status}"), f"the referee says {case.status}"
    if status == "optimal" and (faults := _faults(case, result.x)):
        return Outcome.FALSE_OPTIMAL, "; ".join(faults)
    return Outcome.RIGHT, status


def _faults(case: Case, answer: Any) -> list[str]:
    given = answer.toarray() if hasattr(answer, "toarray") else np.asarray(answer)
    if not np.isfinite(given).all():
        return ["x is not finite"]
    faults = []
    if (given.real < case.low).any() or (given.real > case.high).any():
        faults.append("x is outside its bounds")
    allowed = ALLOWANCE * case.kwargs["tol"]
    for model, verdict, x in zip(case.models, case.verdicts, case.restore(given), strict=True):
        if np.iscomplexobj(x) and not model.complex_unknowns:
            return ["x is complex"]
        best = model.cost.value(verdict.x)
        errors = {
            "violation": model.violation(x),
            "objective": (model.cost.value(x) - best) / max(abs(best), 1),
        }
        faults += [
            f"{name} off by {error:.1e}, where {allowed:.0e} is allowed"
            for name, error in errors.items()
            if not abs(error) <= allowed
        ]
    return faults
