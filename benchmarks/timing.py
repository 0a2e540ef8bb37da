"""Timing one call, and finding the settings at which a peer is fastest."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import Problem

T = TypeVar("T")
Options = dict[str, Any]
Ladder = Sequence[Options]  # from loose to tight, so each rung is slower than the last

PAUSE = 0.1  # idle BLAS and OpenMP threads spin for a while, and would slow the next call
REPEATS = 5
ENOUGH = 0.6  # seconds: after this long, another repeat changes little


@dataclass(frozen=True)
class Peer:
    """Another solver: `solve(problem, **options)` returns x, and includes all its set-up."""

    name: str
    solve: Callable[..., np.ndarray]
    ladders: Sequence[Ladder]


@dataclass(frozen=True)
class Trial:
    options: Options
    seconds: float
    error: float


def timed(call: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """The shortest of a few runs, and the answer."""
    times: list[float] = []
    while not times or (len(times) < repeats and sum(times) < ENOUGH):
        time.sleep(PAUSE)
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return min(times), answer


def timed_peer(call: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """As `timed`, on all cores or on one, whichever suits the peer."""
    with threadpool_limits(1):
        alone = timed(call, repeats)
    return min(alone, timed(call, repeats), key=lambda run: run[0])


def best_trial(
    peer: Peer, problem: Problem, error: Callable[[np.ndarray], float], accuracy: float
) -> Trial:
    """The peer's fastest settings that reach `accuracy` on this very problem.

    If none does, its fastest that come within twice its least error.
    """
    trials: list[Trial] = []
    for ladder in peer.ladders:
        for options in ladder:
            seconds, x = timed(partial(peer.solve, problem, **options), repeats=1)
            trials.append(Trial(options, seconds, float(np.nan_to_num(error(x), nan=np.inf))))
            # Tighter rungs cannot win once this one, or a faster trial, is accurate.
            if any(trial.error <= accuracy and trial.seconds <= seconds for trial in trials):
                break
    least = min(trial.error for trial in trials)
    allowed = accuracy if least <= accuracy else 2 * least
    best = min((t for t in trials if t.error <= allowed), key=lambda trial: trial.seconds)
    if best.seconds >= 2 * ENOUGH:
        return best
    again, _ = timed_peer(partial(peer.solve, problem, **best.options))
    return replace(best, seconds=min(best.seconds, again))


def compared(trials: dict[str, list[Trial]], accuracy: dict[str, float]) -> list[dict[str, str]]:
    """A row for each solver: its time over the draws, against linbreg's, and its worst error."""
    rows = []
    for name, draws in trials.items():
        times = [trial.seconds for trial in draws]
        missed = sum(trial.error > accuracy[name] for trial in draws)
        worst = f"{max(trial.error for trial in draws):.1e}"
        rows.append(
            {
                "Solver": name,
                "Seconds": f"{median(times):.3g}",
                "Range": f"{min(times):.3g} to {max(times):.3g}",
                "Against linbreg": f"{speedup(trials, name):.1f}×",
                "Error": f"{worst} (missed on {missed} of {len(draws)})" if missed else worst,
                "Settings": describe(draws[0].options),
            }
        )
    return rows


def speedup(trials: dict[str, list[Trial]], name: str) -> float:
    """The median over the draws of a peer's time over linbreg's."""
    return median(
        a.seconds / b.seconds for a, b in zip(trials[name], trials["linbreg"], strict=True)
    )


def describe(options: Options) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in options.items()
    )
