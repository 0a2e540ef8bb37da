"""Keep the caller's handling of floating-point errors out of linbreg's arithmetic."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def usual_errstate(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For an entry point. Underflow is ordinary, and other errors at most warn, as by default."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        modes: dict[str, Any] = {
            kind: "ignore" if kind == "under" or mode == "ignore" else "warn"
            for kind, mode in np.geterr().items()
        }
        with np.errstate(**modes):
            return function(*args, **keywords)

    return wrapped
