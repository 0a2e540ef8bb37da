"""The ``linbreg`` command.

Each command is a file or a folder of its name. It imports NumPy, the solvers and the other files
of its folder in its own body, so that ``--help`` is quick.
"""

import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import typer

from linbreg.cli import complete, demo, lp, paper, recover, solve
from linbreg.cli.shared import process
from linbreg.cli.shared.report import BAD_INPUT, INTERRUPTED, NOT_OPTIMAL, OPTIMAL, note
from linbreg.runtime.interrupts import Stop, watching

__all__ = ["main"]

# Plain help: loading Rich's formatter would take longer than all the rest of --help.
_app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_app.command(cls=recover.Command)(recover.recover)
_app.command(cls=complete.Command)(complete.complete)
_app.command(cls=solve.Command)(solve.solve)
_app.command(cls=lp.Command)(lp.lp)
_app.command()(demo.demo)
_app.command()(paper.paper)


def _print_version(wanted: bool) -> None:
    if wanted:
        from linbreg import __version__

        print(f"linbreg {__version__}")
        raise typer.Exit


@_app.callback()
def _linbreg(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Fill the gaps in photos, recordings, logs and tables, and solve sparse problems.

    Choose the command by the file that you have. Examples:

    \b
      A damaged photo    linbreg recover photo.jpg --mask known.png -o whole.png
      A sound dropout    linbreg recover take.wav --gap 1.20 1.21 -o whole.wav
      A sensor log       linbreg recover log.csv -o whole.csv
      MRI k-space        linbreg recover scan.npy --measured fourier -o scan.png
      A table, a survey  linbreg complete survey.csv --discrete -o filled.csv
      A list of ratings  linbreg complete r.csv --long --predict q.csv -o p.csv
      A and b of Ax = b  linbreg solve A.csv b.csv --sigma auto -o x.csv
      An MPS model       linbreg lp model.mps -o solution.csv
      No file yet        linbreg demo

    recover predicts a gap from the samples around it. complete predicts it from the other columns
    of its row, so it also suits a log of many related sensors. Both say what error to expect.

    For a command's options and more examples, run it with --help.
    """


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name; by default, those of this process.

    Returns
    -------
    int
        The exit status: 0 optimal, 1 ended otherwise, 2 bad input or too little memory,
        130 interrupted with nothing to write.
    """
    arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    process.print_in_any_encoding()
    try:
        with Stop().catching():
            return _run_watched(arguments)
        return INTERRUPTED
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        note(f"linbreg: error: {cause}")
        if argv is None and process.lacks_memory(error):
            os._exit(BAD_INPUT)  # A library that is half loaded may crash in an orderly exit.
    return BAD_INPUT


def _run_watched(arguments: list[str]) -> int:
    """A solve catches Ctrl-C to return its best point, but the exit status must still tell."""
    with watching() as interrupt:
        status = _run(arguments)
    if interrupt.stopped and status == OPTIMAL:
        note("linbreg: interrupted, so some of the work may have been left out")
        return NOT_OPTIMAL
    return status


def _run(arguments: list[str]) -> int:
    command = partial(_app, arguments, prog_name="linbreg", standalone_mode=False)
    if {"-h", "--help", "--version"}.intersection(arguments):
        return command() or OPTIMAL
    process.reserve_blas()
    from linbreg.runtime.floating import usual_errstate

    return usual_errstate(command)() or OPTIMAL


def _cause(error: Exception) -> str | None:
    """What to tell the user; None for a fault of the program, which deserves its traceback."""
    if isinstance(error, typer.TyperException):
        return error.format_message()
    if process.lacks_memory(error):
        return f"not enough memory. {error}".strip()
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    # These are how the library refuses bad input.
    return str(error) if isinstance(error, ValueError | TypeError) else None
