"""``linbreg paper``: the paper's experiments, beside its published figures."""

from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Option

from linbreg.cli.shared import options
from linbreg.cli.shared.report import note, on_terminal
from linbreg.runtime.progress import progress_bar

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


def paper(
    quick: Annotated[
        bool, Option("--quick", help="Solve fewer and smaller problems, in under a minute.")
    ] = False,
    folder: options.Folder = options.DEFAULT_FOLDER,
) -> None:
    """Repeat the experiments of the paper behind linbreg.

    For compressed sensing and for matrix completion, it prints iterations and errors beside those
    published by Huang, Ma and Goldfarb (2011), and draws the residual and error curves. At the
    paper's sizes it takes many minutes.

    \b
    Example:
      linbreg paper --quick -o pictures
    """
    from linbreg import files

    sensing_picture = files.output_in(folder, "compressed-sensing.png")
    completion_picture = files.output_in(folder, "matrix-completion.png")
    _sensing(quick, sensing_picture)
    print()
    _completion(quick, completion_picture)


def _sensing(quick: bool, picture: Path) -> None:
    from linbreg import files
    from linbreg.paper import sensing

    size = sensing.QUICK if quick else sensing.FULL
    runs = _run_all(
        "Compressed sensing",
        sensing.CASES,
        size.draws,
        lambda case, draw: sensing.run_draw(case, size, draw),
    )
    print(sensing.tables(runs, size), flush=True)
    files.write_figure(picture, sensing.curves(runs, size))
    note(f"Wrote {picture}")


def _completion(quick: bool, picture: Path) -> None:
    from linbreg import files
    from linbreg.paper import completion

    size = completion.QUICK if quick else completion.FULL
    runs = _run_all("Matrix completion", size.cases, size.draws, completion.run_draw)
    print(completion.tables(runs, size), flush=True)
    files.write_figure(picture, completion.curves(runs))
    note(f"Wrote {picture}")


def _run_all(
    title: str, cases: Sequence[Case], draws: int, run: Callable[[Case, int], Outcome]
) -> dict[Case, list[Outcome]]:
    """Run every draw of every case, under a progress bar."""
    note(f"{title}: solving {len(cases)} kinds of problem, {draws} draws of each...")
    runs: dict[Case, list[Outcome]] = {case: [] for case in cases}
    with progress_bar(on_terminal()) as show:
        for done, (case, draw) in enumerate(product(cases, range(draws)), 1):
            runs[case].append(run(case, draw))
            show(title, done / (len(cases) * draws))
    return runs
