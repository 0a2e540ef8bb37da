"""A problem stated with a matrix, as it passes from well scaled to disguised."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.case import Case
from sweep.costs import Cost
from sweep.model import Model


@dataclass
class System:
    """Steps replace its arrays and never write into them, since models share them."""

    A: np.ndarray
    b: np.ndarray  # a column for each problem of a batch
    sigma: np.ndarray  # one for each column of b
    price: np.ndarray  # the weights, or the c of a linear cost
    low: np.ndarray
    high: np.ndarray
    at_most: np.ndarray  # the rows that are inequalities
    status: str
    notes: list[str] = field(default_factory=list)
    unused: int = 0  # how many of the last columns are to be given huge prices
    unit: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    shift: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    def add_row(self, row: np.ndarray, b: np.ndarray | float, at_most: bool = False) -> None:
        self.A = np.vstack([self.A, row])
        self.b = np.vstack([self.b, np.broadcast_to(b, self.b.shape[1])])
        self.at_most = np.append(self.at_most, at_most)

    def add_unused_column(self, column: np.ndarray, low: float) -> None:
        self.A = np.column_stack([self.A, column])
        self.price = np.append(self.price, 1.0)
        self.unused += 1
        self.low, self.high = np.append(self.low, low), np.append(self.high, np.inf)

    def models(self, cost: Cost) -> list[Model]:
        return [
            Model(cost, self.A, b, float(sigma), self.low, self.high, self.at_most)
            for b, sigma in zip(self.b.T, self.sigma, strict=True)
        ]

    def case(
        self,
        function: Callable[..., Any],
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        models: list[Model],
    ) -> Case:
        back = [self.unit, self.shift, self.low[:, None], self.high[:, None]]
        if self.b.shape[1] == 1:
            back = [array[:, 0] for array in back]
        return Case(function, args, kwargs, models, self.status, self.notes, *back)
