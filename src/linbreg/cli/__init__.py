"""The ``linbreg`` command.

Each command is a file or a folder of its name. It imports NumPy, the solvers and the other files
of its folder in its own body, so that ``--help`` is quick.
"""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from linbreg.cli import complete, demo, lp, paper, recover, solve
from linbreg.cli.shared import process
from linbreg.cli.shared.report import BAD_INPUT, INTERRUPTED, note

__all__ = ["main"]

# Plain help: loading Rich's formatter would take longer than all the rest of --help.
_app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_app.command()(complete.complete)
_app.command()(demo.demo)
_app.command()(lp.lp)
_app.command()(paper.paper)
_app.command(cls=recover.Command)(recover.recover)
_app.command()(solve.solve)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"linbreg {version('linbreg')}")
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
    """Sparse recovery by accelerated linearized Bregman, with a proof of the answer.

    \b
    Examples:
      linbreg demo
      linbreg paper --quick
      linbreg solve A.csv b.csv -o x.csv
      linbreg recover scratched.png --mask known.png -o whole.png
      linbreg complete survey.csv -o filled.csv
      linbreg lp model.mps -o solution.csv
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
        if not {"-h", "--help", "--version"}.intersection(arguments):
            process.reserve_blas()
        return _app(arguments, prog_name="linbreg", standalone_mode=False) or 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        note(f"linbreg: error: {cause}")
        if argv is None and process.lacks_memory(error):
            os._exit(BAD_INPUT)  # A library that is half loaded may crash in an orderly exit.
    return BAD_INPUT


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
