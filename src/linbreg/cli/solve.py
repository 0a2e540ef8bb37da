"""``linbreg solve``: the x of least ℓ1 norm that explains b."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from linbreg.cli import options
from linbreg.cli.arrays import Notes
from linbreg.cli.cluster import on_cluster
from linbreg.cli.job import Job

if TYPE_CHECKING:
    from linbreg.files.stored import Stored
    from linbreg.files.tables import Hints
    from linbreg.files.tables.table import Table

    Tables = tuple[Table | None, Table | None]  # of A and b, where they are tables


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
    """Find the sparse x that explains A x = b.

    It is the x of least l1 norm with |A x - b| at most --sigma. Files may be CSV or other text,
    .xlsx, .npy, .npz, .mat or .mtx. If both tables label their rows, the labels pair them.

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
    from linbreg.files.tables.writing import write_labelled

    job = Job(tol, max_iter, time_limit, plot, as_json, save, resume)
    inputs = [files.split_spec(spec)[0] for spec in (matrix, measurements)]
    job.check(output, files.output_suffixes(images=False), inputs)
    hints = Hints(delimiter, decimal, encoding, header)
    A, b, tables, notes = _read_both(matrix, measurements, hints)
    shape = (A.shape[1], *b.shape[1:])
    require_dense(shape, what="an answer")
    files.check_fit(output, shape, itemsize=16 if "c" in A.dtype.kind + b.dtype.kind else 8)
    headings = _headings(output, shape, *tables) if names else None

    notes.before_solving()
    with job.solving() as settings, on_cluster(scheduler, A, b) as (A, b):
        bounds = (0, None) if nonnegative else None
        result = linbreg.basis_pursuit(A, b, sigma=sigma, bounds=bounds, **settings)
    x = result.x + 0.0  # adding 0 turns -0.0 into 0.0
    if headings:
        write_labelled(output, x, *headings)
    else:
        files.write_array(output, x)
    notes.wrote(output)
    return job.finish(result)


def _headings(
    output: Path, shape: tuple[int, ...], A: Table | None, b: Table | None
) -> tuple[list[str], list[str]]:
    """The header of a named x, and the label of each of its rows."""
    from linbreg import files

    if A is None or A.layout.header is None:
        raise ValueError("--names needs A to be a table with a header")
    if files.format_of(output) != "tables":
        raise ValueError(f"cannot write {output}: only text and .xlsx can hold --names")
    problems = ["value"]
    if shape[1:]:
        problems = [f"value {n + 1}" for n in range(shape[1])]
        if b is not None:
            problems = [b.layout.names[c] or n for c, n in zip(b.columns, problems, strict=True)]
    files.check_fit(output, (shape[0] + 1, len(problems) + 1))
    return ["variable", *problems], [A.name(c) for c in A.columns]


def _read_both(matrix: str, measurements: str, hints: Hints) -> tuple[Any, Any, Tables, Notes]:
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
    matrix: str, of_matrix: Hints, measurements: str, of_measurements: Hints
) -> tuple[Any, Any, Tables, Notes]:
    from linbreg.files.gaps import require_all, without_blank_lines
    from linbreg.files.tables.equations import require_every_column

    notes = Notes()
    left = without_blank_lines(notes.read(matrix, of_matrix, mapped=True))
    right = without_blank_lines(notes.read(measurements, of_measurements))
    require_all(matrix, left)
    require_all(measurements, right)
    tables = left.table, right.table
    for table, other in (tables, tables[::-1]):
        if table is not None:
            require_every_column(table, other)
    try:
        order = _order(left.table, right.table, notes) if all(tables) else slice(None)
        A, b = _equations(left.values, right.dense("b"))
    except ValueError as error:
        raise ValueError(_swallowed_row(left, right) + str(error)) from None
    return A, b[order], tables, notes


def _order(A: Table, b: Table, notes: Notes) -> list[int] | slice:
    """The rows of b, as A has them."""
    from linbreg.files.tables.equations import order_of, row_labels

    if labels := row_labels(A, b):
        notes.add("Matched the rows of b to those of A by their labels")
        return order_of(*labels)
    name = A.layout.names[A.columns[0]]
    if name and name == b.layout.names[b.columns[0]] and len(b.columns) > 1:
        notes.add(
            f"linbreg: warning: The column {name!r} of both A and b is read as data. "
            "If it labels the rows, name it id."
        )
    return slice(None)


def _swallowed_row(left: Stored, right: Stored) -> str:
    """Name the header of a table that is one row short, since it may be a mistyped value."""
    for short, full in ((right, left), (left, right)):
        table = short.table
        if table is None or (top := table.layout.header) is None:
            continue
        if full.values.shape[:1] == (len(table.values) + 1,):
            column = table.columns[0]
            return (
                f"{table.grid.path}: {table.grid.where(top, column)}: "
                f"{table.layout.names[column][:40]!r} is not a number, and was taken for a header. "
                "Correct it if it is a value; as it is, "
            )
    return ""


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
