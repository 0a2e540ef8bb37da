"""``linbreg complete``: the same table with its gaps filled."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import Job


def complete(
    source: Annotated[
        str,
        Argument(metavar="IN", help="CSV or other text, book.xlsx[:Sheet], or an array file."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="Where to write, in any such format.")
    ],
    columns: options.Columns = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="VALUE", help="Another way to write a gap, as -999. May be repeated."),
    ] = None,
    exact: Annotated[
        bool, Option("--exact", help="The least nuclear norm, for noiseless data in one unit.")
    ] = False,
    robust: Annotated[
        bool, Option("--robust", help="Find gross errors, name them and fit without them.")
    ] = False,
    distrusted: Annotated[
        Path | None,
        Option(metavar="FILE", help="With --robust, list all those cells in this table."),
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="With --robust, write estimates over those cells too.")
    ] = False,
    long: Annotated[
        bool, Option("--long", help="IN has lines of row, column, value, with any labels.")
    ] = False,
    predict: Annotated[
        str | None, Option(metavar="PAIRS", help="Write estimates for these lines of row, column.")
    ] = None,
    tol: Annotated[
        float | None,
        Option(metavar="T", help="Relative residual and gap: 0.01, or 0.0001 with --exact."),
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
    title, the header and columns of text, IDs and dates stay as they are. So do the cells that
    --robust distrusts, unless you add --replace.

    The exit status is 0 if the fit is optimal, 1 if it ended otherwise (the best estimates are
    still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg complete survey.csv -o filled.csv
      linbreg complete book.xlsx:Data -o filled.xlsx --columns 1960:2016
      linbreg complete ratings.txt --long --predict pairs.txt -o scores.csv
      linbreg complete survey.csv -o filled.csv --robust --distrusted errors.csv
      linbreg complete data.mat:M -o whole.mat --exact
    """
    from linbreg import files
    from linbreg.cli.complete.lines import fill_long
    from linbreg.cli.complete.request import Request, Robust
    from linbreg.cli.complete.whole import fill_array, fill_table
    from linbreg.files.tables.grid import Hints

    job = Job(tol, max_iter, time_limit, plot, as_json, save, resume)
    hints = Hints(delimiter, decimal, encoding, header, tuple(missing or ()))
    path = files.split_spec(source)[0]
    inputs = [files.split_spec(spec)[0] for spec in (source, predict) if spec is not None]
    # Text may have any suffix, as u.data has, and its copy may have the same.
    is_table = files.format_of(path) == "tables"
    own = [path.suffix.lower()] if is_table and path.suffix else []
    job.check(output, dict.fromkeys(files.output_suffixes(media=False) + own), inputs, distrusted)
    if not robust and (replace or distrusted is not None):
        raise ValueError(f"{'--replace' if replace else '--distrusted'} needs --robust")
    if replace and (long or predict is not None):
        flag = "--long" if long else "--predict"
        raise ValueError(f"--replace does not go with {flag}: --distrusted FILE has the estimates")
    if not is_table and (long or columns is not None):
        flag = "--long" if long else "--columns"
        raise ValueError(f"{flag} is for text and workbooks, but {path} is an array file")

    screening = Robust(replace, distrusted) if robust else None
    request = Request(job, source, output, hints, columns, exact, predict, screening)
    fill = fill_long if long else fill_table if is_table else fill_array
    return job.finish(fill(request))
