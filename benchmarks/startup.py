"""What a new process pays: imports, loading the compiled kernels, and compiling them once."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import timed

SCIPY = "import scipy.sparse.linalg"
TINY = "import linbreg; assert linbreg.basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1]).converged"
SETUP = "import numpy as np, linbreg; r = np.random.default_rng(0); "
JOBS = {
    "`recover`, 128 × 128": SETUP
    + "linbreg.recover(r.random((128, 128)), r.random((128, 128)) < 0.5)",
    "`complete`, 300 × 300": SETUP
    + "M = r.random((300, 3)) @ r.random((3, 300)); M[r.random(M.shape) < 0.5] = np.nan; "
    + "linbreg.complete(M)",
}


def in_new_process(*arguments: str, repeats: int = 1, **variables: str) -> float:
    command = [sys.executable, *arguments]
    call = partial(
        subprocess.run, command, check=True, env=os.environ | variables, capture_output=True
    )
    return min(timed(call, repeats=1)[0] for _ in range(repeats))


def run(settings: Settings) -> Table:
    repeats = 1 if settings.quick else 7
    times = {
        f"`{SCIPY}`": in_new_process("-c", SCIPY, repeats=repeats),
        "import and a tiny solve": in_new_process("-c", TINY, repeats=repeats),
        "`linbreg --help`": in_new_process("-m", "linbreg", "--help", repeats=repeats),
    }
    for name, code in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            times[f"{name}, compiling its kernels"] = in_new_process(
                "-c", code, NUMBA_CACHE_DIR=cache
            )
            times[f"{name}, ever after"] = in_new_process("-c", code, NUMBA_CACHE_DIR=cache)
    return Table(
        "Starting up",
        "The whole time of a new process.",
        [{"Work": name, "Seconds": f"{seconds:.2f}"} for name, seconds in times.items()],
    )
