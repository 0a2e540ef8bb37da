"""``linbreg lp``: a linear program from an MPS file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import CommandJob
from linbreg.cli.shared.options import MAIN, Panelled
from linbreg.cli.shared.report import note


class Command(Panelled):
    panels: ClassVar = {MAIN: ("--output", "--tol", "--time-limit")}


def lp(
    source: Annotated[
        Path,
        Argument(
            metavar="MODEL", help="The model is an MPS file, free or fixed, and may be gzipped."
        ),
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Write the value of each variable to this .csv file.",
        ),
    ] = None,
    tol: options.Tol = 1e-4,
    max_iter: options.MaxIter = None,
    time_limit: options.TimeLimit = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    save: options.Save = None,
    resume: options.Resume = None,
) -> int:
    """Solve a linear program from an MPS file.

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
    from linbreg.files.mps import write_solution

    job = CommandJob(tol, max_iter, time_limit, plot, as_json, save, resume)
    job.check(output, [".csv"], [source])
    model = files.read_mps(source)
    with job.solving() as settings:
        result = linbreg.linprog(**model.arguments(), **settings)
    history = result.history.copy()
    history["objective"] = model.objective(history["objective"])
    result = replace(result, objective=model.objective(result.objective), history=history)

    if output is not None:
        write_solution(output, model.names, result.x)
        note(f"Wrote {output}")
    if result.status != "infeasible":
        sense = "maximised" if model.maximise else "minimised"
        note(f"objective ({sense}): {result.objective:.10g}")
    return job.finish(result)
