"""``linbreg paper``: the paper's experiments, beside its published figures."""

from typing import Annotated

from typer import Option

from linbreg.cli import options
from linbreg.cli.report import note, on_terminal


def paper(
    quick: Annotated[
        bool, Option("--quick", help="Smaller problems and fewer draws: under a minute.")
    ] = False,
    folder: options.Folder = options.DEFAULT_FOLDER,
) -> None:
    """Repeat the paper's compressed-sensing experiment.

    Prints iterations and errors beside those published by Huang, Ma and Goldfarb (2011), and
    draws the residual and error curves. At the paper's size it takes several minutes.

    \b
    Example:
      linbreg paper --quick -o pictures
    """
    from rich.console import Console
    from rich.progress import track

    from linbreg import files
    from linbreg.paper import sensing, sensing_report

    picture = files.output_in(folder, "compressed-sensing.png")
    size = sensing.QUICK if quick else sensing.FULL
    note(f"Solving {len(sensing.CASES)} kinds of problem, {size.draws} draws of each...")
    cases = track(
        sensing.CASES,
        description="Compressed sensing",
        console=Console(stderr=True),
        transient=True,
        disable=not on_terminal(),
    )
    runs = {case: sensing.run_case(case, size) for case in cases}
    print(sensing_report.tables(runs, size))
    files.write_figure(picture, sensing_report.curves(runs, size))
    note(f"Wrote {picture}")
