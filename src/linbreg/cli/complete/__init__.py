"""``linbreg complete``: the same table with its gaps filled."""

from pathlib import Path
from typing import Annotated, ClassVar

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import CommandJob
from linbreg.cli.shared.options import MAIN, Panelled


class Command(Panelled):
    panels: ClassVar = {
        MAIN: ("--output", "--discrete", "--missing"),
        "The table and its estimates": ("--columns", "--errors", "--ordered", "--exact"),
        "Wrong cells": ("--robust", "--distrusted", "--replace"),
        "Ratings and other lists of cells": ("--long", "--predict"),
    }


def complete(
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="OUT", help="Write the filled table to this file."),
    ],
    source: Annotated[
        str | None,
        Argument(
            metavar="IN",
            help="The table is CSV or other text, book.xlsx or book.xlsx:Sheet, an array file, "
            "or a file that --save wrote.",
        ),
    ] = None,
    columns: options.Columns = None,
    missing: options.Missing = None,
    discrete: Annotated[
        bool,
        Option(
            "--discrete",
            help="Fill categories such as yes and no too, and round each estimate as its column "
            "is rounded, so that counts stay whole.",
        ),
    ] = False,
    ordered: Annotated[
        bool | None,
        Option(
            "--ordered/--no-ordered",
            help="Say whether the rows follow each other in time. By default they do if a column"
            " holds dates or times.",
        ),
    ] = None,
    errors: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write a second table, with the standard deviation of each estimate.",
        ),
    ] = None,
    exact: Annotated[
        bool,
        Option(
            "--exact",
            help="Fit the known cells exactly, with the least sum of singular values. This suits"
            " a matrix of low rank, in one unit and free of noise.",
        ),
    ] = False,
    robust: Annotated[
        bool,
        Option(
            "--robust",
            help="Find cells that are far off, such as typing errors, name them and fit without "
            "them.",
        ),
    ] = False,
    distrusted: Annotated[
        Path | None,
        Option(metavar="FILE", help="With --robust, list all those cells in this table."),
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="With --robust, write estimates over those cells too.")
    ] = False,
    long: Annotated[
        bool,
        Option(
            "--long",
            help="Read IN as lines of row, column and value, such as user, film and rating.",
        ),
    ] = False,
    predict: Annotated[
        str | None,
        Option(
            metavar="PAIRS",
            help="Write estimates only for the cells that this file lists, as lines of row and "
            "column.",
        ),
    ] = None,
    tol: Annotated[
        float | None,
        Option(
            metavar="T",
            help="Solve to this relative accuracy. The default is 0.01, or 0.0001 with --exact.",
        ),
    ] = None,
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
    """Fill the gaps of a table, or predict ratings.

    A gap is an empty cell, NA, NaN, N/A, #N/A, null or ?. Only the gaps change: known cells, the
    title, the header, IDs, dates and free text stay as they are. So do the cells that --robust
    distrusts, unless you add --replace. Categories, such as yes and no, help to predict, and a time
    column puts the rows in order. The last line gives the error to expect.

    The exit status is 0 if the fit is optimal, 1 if it ended otherwise (the best estimates are
    still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg complete survey.csv -o filled.csv
      linbreg complete survey.csv -o filled.csv --discrete --missing -999 --errors std.csv
      linbreg complete book.xlsx:Data -o filled.xlsx --columns 1960:2016
      linbreg complete ratings.txt --long --predict pairs.txt -o scores.csv --save fit.npz
      linbreg complete fit.npz --predict more_pairs.txt -o more_scores.csv
      linbreg complete survey.csv -o filled.csv --robust --distrusted errors.csv
      linbreg complete data.mat:M -o whole.mat --exact
    """
    from linbreg.cli.complete.fitting import Request, Robust
    from linbreg.cli.complete.run import run
    from linbreg.files.tables.grid import Hints

    if source is None and (resume is None or predict is None):
        raise ValueError("Missing argument 'IN'.")
    if not robust and (replace or distrusted is not None):
        raise ValueError(f"{'--replace' if replace else '--distrusted'} needs --robust")
    request = Request(
        job=CommandJob(tol, max_iter, time_limit, plot, as_json, save, resume),
        source=str(resume) if source is None else source,
        output=output,
        errors=errors,
        hints=Hints(delimiter, decimal, encoding, header, tuple(missing or ())),
        columns=columns,
        exact=exact,
        discrete=discrete,
        ordered=ordered,
        long=long,
        predict=predict,
        robust=Robust(replace, distrusted) if robust else None,
    )
    return run(request)
