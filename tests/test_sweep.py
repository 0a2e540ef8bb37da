"""A quick slice of `python -m sweep`, and checks that the sweep can tell right from wrong."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sweep import Outcome, draw, holds, judge, numbers, report, run
from sweep.families import FAMILIES
from sweep.running import Record


def answering(case, status, x=None):
    result = SimpleNamespace(status=status, x=x, message="")
    return replace(case, function=lambda *args, **kwargs: result)


def optimal_case(family):
    return next(case for case in map(draw, numbers(50, 0, family)) if case.status == "optimal")


def referees_answer(case):
    """The referee's x, in the units and the shape of the call."""
    x = np.column_stack([verdict.x for verdict in case.verdicts])
    if case.mixing is not None:
        return np.clip(np.linalg.solve(case.mixing, x[:, 0]), case.low, case.high)
    if np.ndim(case.low):
        x = x.reshape(len(case.low), -1) if np.ndim(case.low) > 1 else x.ravel()
    x = (x.reshape(np.shape(case.low)) if x.size == np.size(case.low) else x) + case.shift
    return x * case.unit if np.iscomplexobj(x) else np.clip(x * case.unit, case.low, case.high)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_status_is_false(family):
    records = run(numbers(200 // len(FAMILIES), first=0, family=family))
    assert holds(records), report(records)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_judge_accepts_the_referees_answer_and_no_other(family):
    case = optimal_case(family)
    x = referees_answer(case)
    assert judge(answering(case, "optimal", x))[0] == Outcome.RIGHT
    step = case.unit if case.mixing is None else np.linalg.solve(case.mixing, np.ones(len(x)))
    assert judge(answering(case, "optimal", x + 0.1 * step))[0] == Outcome.FALSE_OPTIMAL
    assert judge(answering(case, "optimal", x * np.nan))[0] == Outcome.FALSE_OPTIMAL
    assert judge(answering(case, "infeasible"))[0] == Outcome.FALSE_INFEASIBLE
    assert judge(answering(case, "unbounded"))[0] == Outcome.FALSE_UNBOUNDED
    assert judge(answering(case, "diverged"))[0] == Outcome.LIMIT
    assert judge(replace(case, args=()))[0] == Outcome.EXCEPTION


def test_a_bound_must_hold_to_the_last_digit():
    case = optimal_case("linprog_dense")
    x = referees_answer(case)
    tighter = replace(case, low=np.nextafter(x, np.inf))
    assert judge(answering(tighter, "optimal", x))[0] == Outcome.FALSE_OPTIMAL


def test_a_number_gives_the_same_problem():
    np.testing.assert_equal(draw(0).args, draw(0).args)
    np.testing.assert_equal(draw(0).kwargs, draw(0).kwargs)


def test_one_limit_in_a_thousand_is_allowed_and_nothing_else():
    right = Record(0, "complete", Outcome.RIGHT, "", 0, 0.0)
    for outcome in set(Outcome) - {Outcome.RIGHT, Outcome.NAMED_LIMIT}:
        other = replace(right, outcome=outcome)
        assert holds([other] + [right] * 999) == (outcome == Outcome.LIMIT)
        assert not holds([other] + [right] * 998)
