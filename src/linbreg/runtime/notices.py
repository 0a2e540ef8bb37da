"""Issue linbreg's warnings, or hand them to a caller that reports them its own way.

Python's warning filters belong to the whole process, so changing them on one thread silences
the others. A listener here belongs to the thread or task that set it.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Listener = Callable[[Warning], object]

_listeners: ContextVar[tuple[tuple[type[Warning], str, Listener], ...]]
_listeners = ContextVar("listeners", default=())


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Tell the innermost listener for this category, or else warn at the user's own line."""
    for wanted, start, listener in reversed(_listeners.get()):
        if issubclass(category, wanted) and re.match(start, message):
            listener(category(message))
            return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "linbreg":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def redirected(
    listener: Listener, category: type[Warning] = Warning, start: str = ""
) -> Iterator[None]:
    """Send the listener the warnings of a category whose text begins with the pattern `start`."""
    token = _listeners.set((*_listeners.get(), (category, start, listener)))
    try:
        yield
    finally:
        _listeners.reset(token)


def silenced(category: type[Warning], start: str = "") -> AbstractContextManager[None]:
    return redirected(lambda _: None, category, start)
