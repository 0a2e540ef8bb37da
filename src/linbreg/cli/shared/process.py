"""Make the process fit to report its own failures: in any encoding, and short of memory."""

import codecs
import errno
import io
import os
import sys
import unicodedata

from linbreg.storage.memory import address_limit, has_room

_PLAIN = {"‖": "||", "×": "x", "−": "-", "≤": "<=", "≥": ">=", "σ": "sigma", "μ": "mu", "·": "*"}
_MIB = 1 << 20
# Address space for one copy of OpenBLAS: to load it, and for the buffer of each of its threads.
_LIBRARY, _BUFFER = 96 * _MIB, 40 * _MIB
_SHARE_FOR_THREADS = 0.25
_M_ARENA_MAX = -8
_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")


def print_in_any_encoding() -> None:
    """A letter that a stream cannot encode becomes a plain one like it, or else an escape."""
    codecs.register_error("linbreg", _respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="linbreg")


def _respell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = _PLAIN.get(letter) or unicodedata.normalize("NFKC", letter)
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1


def reserve_blas() -> None:
    """Under a limit such as ``ulimit -v``, let BLAS take its memory now, or raise MemoryError.

    When OpenBLAS cannot allocate, it hangs or ends the process with status 1, which would promise
    a written answer. It keeps its buffers, so after this it is NumPy that runs out, and says so.
    """
    if not (limit := address_limit()):
        return
    import ctypes

    # glibc would reserve a heap of 64 MiB for each thread, and crawl where it cannot.
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_ARENA_MAX, 1)
    wanted = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    threads = int(wanted) if wanted.isdecimal() and int(wanted) else os.cpu_count() or 1
    # NumPy and SciPy have a copy each.
    threads = max(1, min(threads, int(_SHARE_FOR_THREADS * limit) // (2 * _BUFFER)))
    os.environ["OPENBLAS_NUM_THREADS"] = str(threads)

    _require(_LIBRARY + (threads - 1) * _BUFFER, limit)
    import numpy as np

    square = np.ones((256, 256))  # Smaller products take no buffer.
    _require(_BUFFER, limit)
    square @ square
    _require(_LIBRARY + (threads - 1) * _BUFFER, limit)
    from scipy.linalg.blas import dgemm

    _require(_BUFFER, limit)
    dgemm(1.0, square, square)


def lacks_memory(error: BaseException) -> bool:
    """Whether this is how a library, a thread or the system says that memory ran out."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    # Compiled code that fails to allocate often forgets to say why, which is a SystemError.
    told = isinstance(error, SystemError) or any(each in str(error).lower() for each in _NO_MEMORY)
    if told and address_limit():
        return True
    cause = error.__cause__ or error.__context__
    return cause is not None and lacks_memory(cause)


def _require(size: int, limit: int) -> None:
    if not has_room(size):
        raise MemoryError(
            f"The limit of {limit // _MIB} MiB (see ulimit) leaves no room for the BLAS libraries"
        )
