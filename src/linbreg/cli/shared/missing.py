"""The option --missing, and the warning that recommends it."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Annotated

from typer import Option

from linbreg.runtime.notices import redirected

Missing = Annotated[
    list[str] | None,
    Option(
        metavar="VALUE",
        help="Treat this value, such as -999, as a gap too. You may repeat the option.",
    ),
]
_SENTINEL = r"(\S+)( looks like a code for a missing value)( in .*)?(, but it was .*?)\. If"


def advising_missing(say: Callable[[str], None], named: bool) -> AbstractContextManager[None]:
    """Columns that are not `named` are known to the library only by their positions."""

    def advise(warning: Warning) -> None:
        found = re.match(_SENTINEL, str(warning))
        assert found
        value, what, where, fate = found.groups("")
        advice = f"If it is one, add --missing {value}"
        say(f"linbreg: warning: {value}{what}{where * named}{fate}. {advice}")

    return redirected(advise, UserWarning, _SENTINEL)
