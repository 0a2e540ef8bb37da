"""How the time and memory of a completion grow with its size."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import linbreg
from benchmarks import lowrank
from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import timed

SIZES, QUICK_SIZES = (5_000, 50_000), (600, 1_500)
WARM_UP_SIZE = 600
FREEDOM = 0.15
ACCURACY = 1e-4
TOL = 5e-5  # the error over all entries is up to twice the residual on the known ones


@dataclass(frozen=True)
class Measure:
    entries: int
    seconds: float
    peak: int
    error: float
    proved: float


def run(settings: Settings) -> Table:
    table = Table(
        "Matrix completion at scale",
        f"Rank {lowrank.RANK}, FR = {FREEDOM}, to relative error {ACCURACY:g} with tol={TOL:g}. "
        "Each size is one draw in a fresh process, timed after a small solve has loaded the "
        "kernels. The peak is that process's resident memory, Python and the input included. "
        "Proved is the larger of the residual and the gap, recomputed from x and y.",
    )
    measures = {n: in_fresh_process(n) for n in (QUICK_SIZES if settings.quick else SIZES)}
    base = measures[min(measures)].seconds
    for n, found in measures.items():
        table.rows.append(
            {
                "Size": f"{n:,} × {n:,}",
                "Known entries": f"{found.entries:,}",
                "Seconds": f"{found.seconds:.3g}",
                "Against the smaller": f"{found.seconds / base:.1f}×",
                "Peak MiB": f"{found.peak / 2**20:.0f}",
                "Error": f"{found.error:.1e}" + (" (missed)" if found.error > ACCURACY else ""),
                "Proved": f"{found.proved:.1e}",
            }
        )
    return table


def in_fresh_process(n: int) -> Measure:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, n).result()


def measure(n: int) -> Measure:
    linbreg.complete(lowrank.planted(WARM_UP_SIZE, FREEDOM, seed=0).known, tol=TOL)
    problem = lowrank.planted(n, FREEDOM, seed=0)
    seconds, result = timed(partial(linbreg.complete, problem.known, tol=TOL))
    peak = peak_bytes()  # before the checks add their own
    proved = lowrank.certify(problem, result, TOL)
    return Measure(problem.known.nnz, seconds, peak, lowrank.error(problem, result), proved)


def peak_bytes() -> int:
    if sys.platform == "linux":  # there getrusage also counts the parent's memory at the fork
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    import resource  # not on Windows

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
