"""The memory that a solve needs beyond its input."""

import tracemalloc

import numpy as np

import linbreg
from benchmarks import checks, problems
from benchmarks.settings import Settings
from benchmarks.table import Table

TOL = 1e-6
CASES = [
    ("Dense", problems.gaussian, 800, 2000, 160),
    ("Dense", problems.gaussian, 800, 2000, 240),
    ("Partial DCT", problems.partial_dct, 2**12, 2**15, 2**12 // 10),
    ("Partial DCT", problems.partial_dct, 2**15, 2**18, 2**15 // 10),
]


def run(settings: Settings) -> Table:
    table = Table(
        "Peak extra memory",
        f"The peak that tracemalloc sees during one solve at tol={TOL:g}, the answer included. "
        "It counts NumPy's arrays, but not the work space inside BLAS and the FFT.",
    )
    for kind, make, *size in CASES:
        m, n, nonzeros = (count // 8 for count in size) if settings.quick else size
        problem = make(m, n, nonzeros, seed=0)
        peak = peak_bytes(problem)
        if isinstance(problem.A, np.ndarray):
            relative = f"{peak / problem.A.nbytes:.2f} copies of A"
        else:
            relative = f"{peak / (8 * (m + n)):.0f} vectors of length m + n"
        label = f"{kind}, {m} × {n}, {nonzeros} nonzeros"
        table.rows.append({"Problem": label, "MiB": f"{peak / 2**20:.1f}", "That is": relative})
    return table


def peak_bytes(problem: problems.Problem) -> int:
    linbreg.basis_pursuit(problem.A, problem.b, tol=TOL)  # imports and compilation do not count
    tracemalloc.start()
    try:
        result = linbreg.basis_pursuit(problem.A, problem.b, tol=TOL)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    checks.certify(problem, result.x, result.y, TOL)
    return peak
