"""Ctrl-C, and the signals that end a process.

Python handles signals only on the main thread, and a handler that the program has set is left
alone. In either case no handler is set here.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stop:
    """Whether some work was told to stop. Every Ctrl-C that linbreg catches is caught here."""

    stopped = False

    def stop(self) -> None:
        self.stopped = True

    def check(self) -> None:
        """For work that is of no use when half done."""
        if self.stopped:
            raise KeyboardInterrupt

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Ctrl-C leaves the block and stops the work, which goes on to return what it has."""
        try:
            yield
        except KeyboardInterrupt:
            self.stop()

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """The first Ctrl-C only stops the work, wherever it falls. A second raises as usual."""
        with watching(self):
            yield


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
def watching(deferred: Stop | None = None) -> Iterator[Stop]:
    """Record Ctrl-C, even if a solve catches it. The first only stops `deferred`, if given."""
    interrupt = Stop()

    def act() -> bool:
        first = not interrupt.stopped
        interrupt.stop()
        if deferred and first:
            deferred.stop()
        return bool(deferred and first)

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
