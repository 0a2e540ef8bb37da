"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_SETTINGS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy"}


class _Cache(FunctionCache):
    """Numba's own cache raises if a file is cut short or the disk is full. Here that is a miss.

    Either failure also empties the index, which may name code that is damaged or out of date.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._attempt(super().load_overload, sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        self._attempt(super().save_overload, sig, data)

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception:  # Unpickling a damaged file may raise anything.
            with suppress(OSError):
                self.flush()
            return None


def kernel(function: Function) -> Function:
    """Compile on first call, keep the result on disk if possible, and run without the GIL."""
    compiled: Any = numba.njit(nogil=True, **_SETTINGS)(function)
    with suppress(RuntimeError):  # No folder can hold the cache: a read-only install with no home.
        compiled._cache = _Cache(function)  # as cache=True does, which takes no other class
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A step that only kernels call. It may not allocate or return an array.

    It is inlined and counts no references to its arrays, so that the call costs nothing.
    """
    register = register_jitable(_nrt=False, forceinline=True, **_SETTINGS)
    return cast(Function, register(function))
