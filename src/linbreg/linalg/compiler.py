"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz"}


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
    settings: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    compiled: Any = numba.njit(**settings)(function)
    with suppress(RuntimeError):  # No folder can hold the cache: a read-only install with no home.
        compiled._cache = _Cache(function)  # as cache=True does, which takes no other class
    return cast(Function, compiled)
