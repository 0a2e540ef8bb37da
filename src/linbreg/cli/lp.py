"""``linbreg lp``: a linear program from an MPS file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linbreg.cli import options
from linbreg.cli.report import note, on_terminal, plain_warnings, summarize


def lp(
    source: Annotated[
        Path, Argument(metavar="MODEL", help="An MPS file: free or fixed, plain or gzipped.")
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="OUT", help="Where to write each variable's value (.csv)."
        ),
    ] = None,
    tol: options.Tol = 1e-4,
    max_iter: options.MaxIter = None,
    time_limit: options.TimeLimit = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> int:
    """Solve a linear program.

    The objective is reported as the model states it, with its sense and its constant. Integer
    and quadratic models are refused.

    The exit status is 0 if the answer is optimal, 1 if the model is infeasible or unbounded or
    the solve ended otherwise (the best point is still written) and 2 for bad input.

    \b
    Examples:
      linbreg lp model.mps -o solution.csv
      linbreg lp model.mps.gz --tol 1e-8 --json
    """
    import linbreg
    from linbreg import files

    if output is not None:
        files.check_output(output, files.NAMED_VALUE_SUFFIXES, [source])
    if plot is not None:
        files.check_output(plot, files.FIGURE_SUFFIXES, [source])

    model = files.read_mps(source)
    with plain_warnings():
        result = linbreg.linprog(
            **model.arguments(),
            tol=tol,
            max_iter=max_iter,
            time_limit=time_limit,
            progress=on_terminal(),
        )
    history = result.history.copy()
    history["objective"] = model.objective(history["objective"])
    result = replace(result, objective=model.objective(result.objective), history=history)

    if output is not None:
        files.write_named_values(output, model.names, result.x)
        note(f"Wrote {output}")
    if plot is not None:
        from linbreg import plots

        files.write_figure(plot, plots.solution(result))
        note(f"Wrote {plot}")
    if result.status != "infeasible":
        sense = "maximised" if model.maximise else "minimised"
        note(f"objective ({sense}): {result.objective:.10g}")
    return summarize(result, as_json=as_json)
