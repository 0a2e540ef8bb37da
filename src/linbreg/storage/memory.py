"""Refuse input that would not fit in memory, before allocating for it."""

import mmap
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

# A solve needs room beside its input, so one input may take this share of the memory.
_SHARE = 0.5
_ASSUMED_MEMORY = 16 << 30  # bytes, where the system does not tell
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The most bytes that one input may take. LINBREG_MEMORY_LIMIT, in bytes, overrides it."""
    if asked := os.environ.get("LINBREG_MEMORY_LIMIT"):
        try:
            return int(float(asked))
        except (ValueError, OverflowError):
            raise ValueError(
                f"LINBREG_MEMORY_LIMIT must be a number of bytes, not {asked!r}"
            ) from None
    return int(_SHARE * min(_ceilings(), default=_ASSUMED_MEMORY))


def _ceilings() -> list[int]:
    """The machine's memory, a container's limit and the process's own."""
    if not hasattr(os, "sysconf"):
        return []
    import resource

    ceilings = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    ceilings.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _GROUP_LIMITS:
        if os.access(name, os.R_OK) and (text := Path(name).read_text().strip()).isdigit():
            ceilings.append(int(text))
    return [ceiling for ceiling in ceilings if ceiling > 0]


def require_room(size: float, what: str) -> None:
    """Raise ValueError if `what` would take more than the limit, at `size` bytes."""
    limit = memory_limit()
    if size > limit:
        raise ValueError(
            f"{what} would take {_readable(size)} of memory, and the limit is {_readable(limit)} "
            "(half of the memory here, or LINBREG_MEMORY_LIMIT)"
        )


def require_address_space(size: int, what: str, libraries: Sequence[str]) -> None:
    """Under ``ulimit -v``, raise ValueError unless `size` bytes are left once these are loaded.

    Libraries take hundreds of MiB of address space, so a share of the limit is no guide.
    """
    if not (limit := address_limit()):
        return
    for name in libraries:
        import_module(name)
    if not has_room(size):
        raise ValueError(
            f"{what} would take {size >> 20} MiB of memory, more than the libraries leave of the "
            f"limit of {limit >> 20} MiB (see ulimit)"
        )


def address_limit() -> int:
    """In bytes, or 0 for none."""
    if sys.platform == "win32":
        return 0
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=0)


def has_room(size: int) -> bool:
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except OSError:
        return False
    return True


def _readable(size: float) -> str:
    power = min(4, max(0, (int(size).bit_length() - 1) // 10))
    return f"{size / 1024**power:.4g} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB')[power]}"
