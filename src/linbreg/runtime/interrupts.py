"""Ctrl-C, and the signals that end a process.

Python handles signals only on the main thread, and a handler that the program has set is left
alone. In either case nothing here has any effect.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class Interrupt:
    """Whether Ctrl-C came, even if a solve caught it to return its best point."""

    seen: bool = False

    def check(self) -> None:
        if self.seen:
            raise KeyboardInterrupt


@dataclass(frozen=True)
class _Handler:
    """Handlers nest. All of them act, and unless one returns True the signal takes its course."""

    acts: tuple[Callable[[], object], ...]

    def __call__(self, number: int, _: object) -> None:
        answers = [act() for act in self.acts]
        if True in answers:
            return
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # The first process of a container survives its own signal.


@contextmanager
def _handling(number: int, usual: object, act: Callable[[], object]) -> Iterator[None]:
    outer = signal.getsignal(number)
    on_main = threading.current_thread() is threading.main_thread()
    if not (on_main and (outer is usual or isinstance(outer, _Handler))):
        yield
        return
    try:
        signal.signal(number, _Handler((act, *getattr(outer, "acts", ()))))
        yield
    finally:
        signal.signal(number, outer)


@contextmanager
def watching(stop: Callable[[], None] | None = None) -> Iterator[Interrupt]:
    """Record Ctrl-C. Given `stop`, the first one calls it instead of raising KeyboardInterrupt."""
    interrupt = Interrupt()

    def act() -> bool:
        first, interrupt.seen = not interrupt.seen, True
        if stop and first:
            stop()
        return bool(stop and first)

    try:
        with _handling(signal.SIGINT, signal.default_int_handler, act):
            yield interrupt
    except Exception:
        interrupt.check()  # An import or a compiler turns an interrupt into an error of its own.
        raise


@contextmanager
def cleaning_up(clean_up: Callable[[], None]) -> Iterator[None]:
    """A `finally` that also runs before SIGTERM or SIGHUP ends the process."""
    with ExitStack() as stack:
        for number in _FATAL:
            stack.enter_context(_handling(number, signal.SIG_DFL, clean_up))
        stack.callback(clean_up)
        yield
