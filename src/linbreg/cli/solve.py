"""``linbreg solve``: the x of least ℓ1 norm that explains b."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from linbreg.cli import options
from linbreg.cli.arrays import Notes
from linbreg.cli.cluster import on_cluster
from linbreg.cli.job import Job


def solve(
    matrix: Annotated[
        str, Argument(metavar="A", help="The matrix: a file, or a variable in one, as data.mat:A.")
    ],
    measurements: Annotated[
        str, Argument(metavar="b", help="A row or column of values, or a column for each problem.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="Where to write x, as x.csv or x.mat.")
    ],
    sigma: options.Sigma = 0.0,
    nonnegative: Annotated[bool, Option("--nonnegative", help="Keep every value ≥ 0.")] = False,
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
    """Find the sparse x that explains A x = b.

    It is the x of least l1 norm with |A x - b| at most --sigma. Files may be CSV or other text,
    .xlsx, .npy, .npz, .mat or .mtx.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg solve A.csv b.csv -o x.csv
      linbreg solve data.mat:A data.mat:b -o x.mat --sigma 0.1
      linbreg solve A.mtx.gz book.xlsx:Sheet2 -o x.xlsx --nonnegative
    """
    import linbreg
    from linbreg import files
    from linbreg.files.stored import require_dense
    from linbreg.files.tables import Hints

    job = Job(tol, max_iter, time_limit, plot, as_json, save, resume)
    inputs = [files.split_spec(spec)[0] for spec in (matrix, measurements)]
    job.check(output, files.output_suffixes(images=False), inputs)
    A, b, notes = _read_both(matrix, measurements, Hints(delimiter, decimal, encoding, header))
    shape = (A.shape[1], *b.shape[1:])
    require_dense(shape, what="an answer")
    files.check_fit(output, shape, itemsize=16 if "c" in A.dtype.kind + b.dtype.kind else 8)

    notes.before_solving()
    with job.solving() as settings, on_cluster(scheduler, A, b) as (A, b):
        bounds = (0, None) if nonnegative else None
        result = linbreg.basis_pursuit(A, b, sigma=sigma, bounds=bounds, **settings)
    files.write_array(output, result.x + 0.0)  # adding 0 turns -0.0 into 0.0
    notes.wrote(output)
    return job.finish(result)


def _read_both(matrix: str, measurements: str, hints: Any) -> tuple[Any, Any, Notes]:
    """--header may be meant for one file alone. It is taken so only if both cannot have it."""
    try:
        return _read(matrix, hints, measurements, hints)
    except ValueError:
        if hints.header is not None:
            unsaid = replace(hints, header=None)
            for of_matrix, of_measurements in ((hints, unsaid), (unsaid, hints)):
                with suppress(ValueError):
                    return _read(matrix, of_matrix, measurements, of_measurements)
        raise


def _read(
    matrix: str, of_matrix: Any, measurements: str, of_measurements: Any
) -> tuple[Any, Any, Notes]:
    from linbreg.files.gaps import require_all, without_blank_lines

    notes = Notes()
    left = without_blank_lines(notes.read(matrix, of_matrix, mapped=True))
    right = without_blank_lines(notes.read(measurements, of_measurements))
    require_all(matrix, left)
    require_all(measurements, right)
    return *_equations(left.values, right.dense("b")), notes


def _equations(A: Any, b: Any) -> tuple[Any, Any]:
    """A row is a vector, unless A has one row: then each value is a problem of its own."""
    from linbreg.files.gaps import as_vector
    from linbreg.files.stored import shape_in_words

    if A.ndim != 2:
        raise ValueError(f"A must be a matrix, but it has {shape_in_words(A.shape)} values")
    b = as_vector(b).reshape(-1) if b.size == A.shape[0] and as_vector(b).ndim < 2 else b
    if b.ndim not in (1, 2) or len(b) != A.shape[0]:
        advice = ""
        if 1 in (abs(b.size - A.shape[0]), abs(max(b.shape, default=0) - A.shape[0])):
            advice += ". In a table, --header drops the first row and --no-header keeps it"
        if b.size == A.shape[1] or b.shape[1:] == A.shape[:1]:
            advice += ". Is one of them transposed?"
        raise ValueError(
            f"A is {shape_in_words(A.shape)}, so b needs {A.shape[0]} values, or columns of so "
            f"many, but it has {shape_in_words(b.shape)}{advice}"
        )
    return A, b
