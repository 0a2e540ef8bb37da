"""A call to linbreg, with the way back from its answer to the well-scaled problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.model import Model
from sweep.referee import Verdict


class Unfit(Exception):
    """This draw would not be a fair test, so another is made."""


@dataclass
class Case:
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    models: list[Model]  # one for each column of a batch
    status: str  # what it was built to be; the referee must agree
    notes: list[str]
    # The x of the call is (the x of the models + shift) * unit, and lies from low to high.
    unit: np.ndarray | float = 1.0
    shift: np.ndarray | float = 0.0
    low: np.ndarray | float = -np.inf
    high: np.ndarray | float = np.inf
    mixing: np.ndarray | None = None  # Unless it is None, the x of the models is mixing @ that.
    # `draw` fills these in.
    verdicts: list[Verdict] = field(default_factory=list)
    referee_failures: int = 0

    def call(self) -> Any:
        return self.function(*self.args, **self.kwargs)

    def restore(self, x: np.ndarray) -> np.ndarray:
        """The x of each model, as a row."""
        x = x / self.unit - self.shift
        return (x if self.mixing is None else self.mixing @ x).reshape(-1, len(self.models)).T
