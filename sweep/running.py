"""Draw and judge many problems."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from time import perf_counter

from threadpoolctl import threadpool_limits

from sweep.drawing import draw, family_of
from sweep.judge import Outcome, judge

_SHARE = 50  # problems handed to a process at a time


@dataclass
class Record:
    number: int
    family: str
    outcome: Outcome
    reason: str
    referee_failures: int
    seconds: float


def run(numbers: Sequence[int], jobs: int = 1) -> list[Record]:
    if jobs == 1:
        return _run_share(numbers)
    shares = [numbers[start : start + _SHARE] for start in range(0, len(numbers), _SHARE)]
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        return [record for records in pool.map(_run_share, shares) for record in records]


def _run_share(numbers: Sequence[int]) -> list[Record]:
    # Threads gain nothing at these sizes, and could change the rounding.
    with threadpool_limits(1):
        return [_run_one(number) for number in numbers]


def _run_one(number: int) -> Record:
    start = perf_counter()
    case = draw(number)
    outcome, reason = judge(case)
    seconds = perf_counter() - start
    return Record(number, family_of(number), outcome, reason, case.referee_failures, seconds)
