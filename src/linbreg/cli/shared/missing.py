"""The option --missing, and the warning that recommends it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Annotated

from typer import Option

from linbreg.runtime.notices import MissingValueCode, redirected

Missing = Annotated[
    list[str] | None,
    Option(
        metavar="VALUE",
        help="Treat this value, such as -999, as a gap too. You may repeat the option.",
    ),
]


def advising_missing(say: Callable[[str], None], named: bool) -> AbstractContextManager[None]:
    """Columns that are not `named` are known to the library only by their positions."""

    def advise(code: MissingValueCode) -> None:
        reworded = replace(code, where=code.where * named, advice=f"add --missing {code.value}")
        say(f"linbreg: warning: {reworded}")

    return redirected(advise, MissingValueCode)
