"""``linbreg solve``: the x of least ℓ1 norm that explains b."""

from pathlib import Path
from typing import Annotated, ClassVar

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import CommandJob
from linbreg.cli.shared.options import MAIN, Panelled
from linbreg.cli.shared.report import note


class Command(Panelled):
    panels: ClassVar = {
        MAIN: ("--output", "--sigma", "--nonnegative"),
        "Labels and clusters": ("--names", "--scheduler"),
    }


def solve(
    matrix: Annotated[
        str,
        Argument(
            metavar="A", help="The matrix is a file, or a variable in one, such as data.mat:A."
        ),
    ],
    measurements: Annotated[
        str,
        Argument(
            metavar="b",
            help="The measurements are one row or column, or a column for each of several "
            "problems.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output", "-o", metavar="OUT", help="Write x to this file, such as x.csv or x.mat."
        ),
    ],
    sigma: Annotated[
        str,
        Option(
            metavar="S",
            help="Allow for noise in b. Give auto to choose its size from the data, or give its "
            "Euclidean norm. The default fits b exactly.",
        ),
    ] = "0",
    nonnegative: Annotated[
        bool, Option("--nonnegative", help="Keep every value of x at or above zero.")
    ] = False,
    names: Annotated[
        bool, Option("--names", help="Write each value of x beside the name of its column of A.")
    ] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
    ] = None,
    tol: options.Tol = 1e-4,
    max_iter: options.MaxIter = None,
    time_limit: options.TimeLimit = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    save: options.Save = None,
    resume: options.Resume = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
) -> int:
    """Find an x with few nonzeros that explains A x = b.

    Of all x for which the length of A x - b is at most --sigma, it finds the one whose absolute
    values have the least sum. Files may be CSV or other text, .xlsx, .npy, .npz, .mat or .mtx.
    If both tables label their rows, the labels pair them.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg solve A.csv b.csv -o x.csv
      linbreg solve A.npy noisy.npy -o x.npy --sigma auto
      linbreg solve data.mat:A data.mat:b -o x.mat --sigma 0.1
      linbreg solve A.mtx.gz book.xlsx:Sheet2 -o x.xlsx --nonnegative
    """
    import numpy as np

    import linbreg
    from linbreg import files
    from linbreg.cli.shared.equations import headings, read_system
    from linbreg.cli.solve.cluster import on_cluster
    from linbreg.files.refusals import require_dense
    from linbreg.files.tables.grid import Hints
    from linbreg.files.tables.writing import write_labelled

    level = options.read_sigma(sigma)
    job = CommandJob(tol, max_iter, time_limit, plot, as_json, save, resume)
    inputs = [files.split_spec(spec)[0] for spec in (matrix, measurements)]
    job.check(output, files.output_suffixes(media=False), inputs)
    hints = Hints(delimiter, decimal, encoding, header)
    A, b, tables, notes = read_system(matrix, measurements, hints)
    shape = (A.shape[1], *b.shape[1:])
    require_dense(shape, what="an answer")
    files.check_fit(output, shape, itemsize=16 if "c" in A.dtype.kind + b.dtype.kind else 8)
    labels = headings(output, shape, *tables) if names else None

    notes.before_solving()
    with job.solving() as settings, on_cluster(scheduler, A, b) as placed:
        bounds = (0, None) if nonnegative else None
        result = linbreg.basis_pursuit(*placed, sigma=level, bounds=bounds, **settings)
    if level == "auto":
        low, high = (f"{end(np.asarray(result.sigma)):.6g}" for end in (np.min, np.max))
        note(f"Chose sigma {low}{f' to {high}' * (low != high)} on held-out measurements")
    x = result.x + 0.0  # adding 0 turns -0.0 into 0.0
    if labels:
        write_labelled(output, x, *labels)
    else:
        files.write_array(output, x)
    notes.wrote(output)
    return job.finish(result)
