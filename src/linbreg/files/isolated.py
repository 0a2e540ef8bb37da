"""Run a reader in a process of its own, where a damaged file can crash it and do no harm.

The compiled readers of MATLAB files and images trust the sizes and type codes that they find.
"""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from threading import Lock

from linbreg.files.refusals import damaged
from linbreg.files.stored import Stored
from linbreg.runtime.interrupts import cleaning_up
from linbreg.storage.memory import memory_limit

_PR_SET_PDEATHSIG = 1
_LIBRARY_ROOM = 1 << 30  # bytes of address space for what a reader loads, beside its data
_starting = Lock()


def isolated(read: Callable[..., Stored], *arguments: object) -> Stored:
    """Return `read(*arguments)`. Whatever goes wrong in it becomes a ValueError."""
    # Forking saves loading SciPy again, but only Linux does it safely.
    linux = sys.platform == "linux"
    context = multiprocessing.get_context("fork") if linux else multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(sender, memory_limit(), read, arguments))
    _start(child)
    sender.close()

    def end_child() -> None:
        child.kill()
        child.join()

    with receiver, cleaning_up(end_child):
        try:
            answer = receiver.recv()
        except (EOFError, OSError):
            answer = "the file is damaged (its reader crashed)"
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _start(child: BaseProcess) -> None:
    """A daemon, such as a pool's worker, is denied children lest they outlive it. Ours do not."""
    parent = multiprocessing.current_process()
    with _starting:
        daemon, parent.daemon = parent.daemon, False
        try:
            child.start()
        finally:
            parent.daemon = daemon


def _serve(sender: Connection, limit: int, read: Callable[..., Stored], arguments: tuple) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # C libraries complain there.
    _end_with_parent()
    _confine(limit)
    try:
        sender.send(read(*arguments))
    except MemoryError:
        sender.send(f"it is damaged, or unpacks to more than the limit of {limit:,} bytes")
    except ValueError as error:
        sender.send(str(error))
    except Exception as error:
        sender.send(str(damaged(error)))


def _end_with_parent() -> None:
    """Linux sees to it even if the parent is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        parent = multiprocessing.parent_process()
        if parent and parent.pid != os.getppid():  # It has gone already.
            os._exit(1)


def _confine(limit: int) -> None:
    """Leave no core dump, and bound the sizes that are declared too deep to check beforehand."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        wanted = min(used + 2 * max(limit, 0) + _LIBRARY_ROOM, sys.maxsize)
        now, most = resource.getrlimit(resource.RLIMIT_AS)
        if now == resource.RLIM_INFINITY or wanted < now:
            resource.setrlimit(resource.RLIMIT_AS, (wanted, most))
