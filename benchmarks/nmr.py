"""All columns of a real NMR spectrum in one call, beside a loop over spgl1."""

from functools import partial

import linbreg
from benchmarks import checks, problems
from benchmarks.peers import column_peer
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import best_trial, describe, timed

TITLE = "A batch of NMR columns"
TOL = 5e-4
REFERENCE_TOL = 1e-5
STRIDE = 16  # the loop takes minutes over all columns, and its cost is a sum over them


def run(settings: Settings) -> Table:
    try:
        batch = problems.nmr()
    except FileNotFoundError:
        return Table(TITLE, "Skipped: nmr_hsqc.npz is not in ../shared/data.")
    if settings.quick:
        batch = problems.Problem(batch.A, batch.b[:, ::STRIDE].copy())
    sample = problems.Problem(batch.A, batch.b[:, ::STRIDE].copy())
    columns, sampled = batch.b.shape[1], sample.b.shape[1]

    solve = partial(linbreg.basis_pursuit, batch.A, batch.b, tol=TOL)
    solve()  # the first call may compile kernels
    seconds, result = timed(solve)
    checks.certify(batch, result.x, result.y, TOL)

    # spgl1 gives no useful dual point here, so both are judged against a certified optimum.
    reference = linbreg.basis_pursuit(sample.A, sample.b, tol=REFERENCE_TOL)
    checks.certify(sample, reference.x, reference.y, REFERENCE_TOL)
    error = partial(checks.distance, sample, bounds=checks.lower_bounds(sample, reference.y))
    achieved = error(result.x[:, ::STRIDE])
    loop = best_trial(column_peer(achieved), sample, error, achieved)

    def row(solver: str, time: float, worst: float, options: str) -> dict[str, str]:
        return {
            "Solver": solver,
            "Seconds": f"{time:.3g}",
            "Against linbreg": f"{time / seconds:.1f}×",
            "Error": f"{worst:.1e}" + (" (missed)" if worst > achieved else ""),
            "Settings": options,
        }

    return Table(
        TITLE,
        f"{columns} complex problems of size 64 × 256. The loop is timed on {sampled} evenly "
        f"spaced columns and scaled to {columns}. The error is the worst residual or relative "
        "error in ‖x‖₁ on those columns, and spgl1 is asked for the error that linbreg achieved.",
        [
            row("linbreg", seconds, achieved, describe({"tol": TOL})),
            row("spgl1", loop.seconds * columns / sampled, loop.error, describe(loop.options)),
        ],
        [Headline("512 NMR columns", "a loop over spgl1", loop.seconds * STRIDE / seconds)],
    )
