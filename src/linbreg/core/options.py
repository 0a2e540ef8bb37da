"""The options that every solving function takes."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

from linbreg.core.methods import BY_NAME
from linbreg.core.methods.base import Method
from linbreg.core.result import Iterate, Result
from linbreg.runtime.clock import Clock

MethodName = Literal["auto", "bregman", "lb", "alb", "alb-restart", "bb", "lbfgs", "newton"]


class Options(TypedDict, total=False):
    """Keyword arguments, for type checkers. `basis_pursuit` explains each."""

    method: MethodName
    mu: float | None
    tau: float | None
    tol: float
    max_iter: int | None
    time_limit: float | None
    warm_start: Result | None
    callback: Callable[[Iterate], object] | None
    progress: bool


@dataclass(frozen=True)
class Settings:
    """Checked options, and the moment the call began."""

    method: str = "auto"
    mu: float | None = None
    tau: float | None = None
    tol: float = 1e-4
    max_iter: int | None = None
    time_limit: float | None = None
    warm_start: Result | None = None
    callback: Callable[[Iterate], object] | None = None
    progress: bool = False
    clock: Clock = field(default_factory=Clock)

    def __post_init__(self) -> None:
        names = ["auto", *BY_NAME]
        if self.method not in names:
            raise ValueError(f"method must be one of {', '.join(names)}, not {self.method!r}")
        require_number("tol", self.tol, zero=True)
        for name in ("mu", "tau"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name))
        if self.time_limit not in (None, math.inf):
            require_number("time_limit", self.time_limit, zero=True)
        if self.max_iter is not None:
            require_number("max_iter", self.max_iter)
            if not isinstance(self.max_iter, Integral) and self.max_iter % 1:
                raise TypeError(f"max_iter must be a whole number, not {self.max_iter!r}")
        if not isinstance(self.warm_start, Result | None):
            kind = type(self.warm_start).__name__
            raise TypeError(f"warm_start must be the Result of an earlier solve, not {kind}")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function, not {type(self.callback).__name__}")

    @property
    def as_given(self) -> bool:
        """A μ or a step from the user refers to the problem in the user's units."""
        return self.mu is not None or self.tau is not None

    @property
    def named_method(self) -> Method | None:
        """None for the sequence of `"auto"`, which has no use for a given step."""
        return BY_NAME.get("alb-restart" if self.method == "auto" and self.tau else self.method)

    @property
    def as_printed(self) -> bool:
        return self.method in BY_NAME and BY_NAME[self.method].as_printed

    @property
    def may_stop_early(self) -> bool:
        return not (self.callback is None and self.max_iter is None and self.time_limit is None)

    def elapsed(self) -> float:
        return self.clock.elapsed()

    def seconds_left(self) -> float:
        return self.clock.left(self.time_limit)


def read_options(options: Mapping[str, Any], **defaults: Any) -> Settings:
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Options: {', '.join(known)}."
            raise TypeError(f"unexpected keyword argument {name!r}. {hint}")
    return Settings(**{**defaults, **options})


def require_number(name: str, value: object, zero: bool = False) -> None:
    """A finite number above 0, or from 0 if `zero`."""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not (math.isfinite(value) and (float(value) > 0 or (zero and value == 0))):
        raise ValueError(f"{name} must be finite and {'≥' if zero else '>'} 0, not {value!r}")
