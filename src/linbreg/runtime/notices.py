"""Issue linbreg's warnings, or hand them to a caller that reports them its own way.

Python's warning filters belong to the whole process, so changing them on one thread silences
the others. A listener here belongs to the thread or task that set it.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass
from typing import Any

Listener = Callable[[Any], object]  # It takes a warning of a category that it asked for.

_listeners: ContextVar[tuple[tuple[tuple[type[Warning], ...], Listener], ...]]
_listeners = ContextVar("listeners", default=())


@dataclass
class Notice(UserWarning):
    """A warning that listeners pick by class and read by field. Users get a plain UserWarning."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), astuple(self)  # Dask's workers send theirs to the caller.


@dataclass
class NothingKnown(Notice):
    where: str  # as in "rows 3, 7"
    outcome: str

    def __str__(self) -> str:
        return f"Nothing is known in {self.where}: {self.outcome}."


@dataclass
class RepeatedEntries(Notice):
    count: int
    row: int
    col: int

    def __str__(self) -> str:
        first = f"({self.row}, {self.col})"
        return f"Repeated entries were averaged: {self.count}, the first at {first}."


@dataclass
class MissingValueCode(Notice):
    value: str
    where: str  # as in "column age", or empty
    advice: str = "make it a gap."

    def __str__(self) -> str:
        where = f" in {self.where}" if self.where else ""
        return (
            f"{self.value} looks like a code for a missing value{where}, but it was fitted as a "
            f"number. If it is one, {self.advice}"
        )


@dataclass
class WideGaps(Notice):
    share: float  # of the missing samples

    def __str__(self) -> str:
        return (
            f"{self.share:.0%} of the missing samples lie in gaps far wider than any that could "
            "be hidden, so their error may be larger than holdout_rmse."
        )


@dataclass
class EdgeGaps(Notice):
    share: float  # of the missing samples

    def __str__(self) -> str:
        return (
            f"{self.share:.0%} of the missing samples lie well beyond the edge of the known ones. "
            "They are extrapolated, so their error may be larger than holdout_rmse."
        )


@dataclass
class ExtremeGaps(Notice):
    def __str__(self) -> str:
        return (
            "The gaps sit at the signal's extremes, unlike the known samples, so their error may "
            "be far larger than holdout_rmse. If the signal was clipped or saturated there, keep "
            "those samples and give their levels as `clipped`."
        )


@dataclass
class SlowerColumns(Notice):
    def __str__(self) -> str:
        return (
            "A few rows or columns are sampled at a lower rate than the rest, and the array was "
            "filled as one picture. If they are separate signals, that may be far worse than "
            "interpolating each, so name their axis as `channel_axis`."
        )


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Tell the innermost listener for this warning, or else warn at the user's own line."""
    warning = category(message) if isinstance(message, str) else message
    for categories, listener in reversed(_listeners.get()):
        if isinstance(warning, categories):
            listener(warning)
            return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "linbreg":
        frame, level = frame.f_back, level + 1
    public = UserWarning if isinstance(warning, Notice) else type(warning)
    warnings.warn(str(warning), public, stacklevel=level)


@contextmanager
def redirected(listener: Listener, *categories: type[Warning]) -> Iterator[None]:
    """Send the listener the warnings of these categories."""
    token = _listeners.set((*_listeners.get(), (categories, listener)))
    try:
        yield
    finally:
        _listeners.reset(token)


def silenced(*categories: type[Warning]) -> AbstractContextManager[None]:
    return redirected(lambda _: None, *categories)
