"""A well-scaled problem: its entries, its solution and its objective are all about 1."""

from dataclasses import dataclass

import numpy as np

from sweep.costs import Cost


@dataclass
class Model:
    """Minimise the cost subject to misfit(x) ≤ sigma and low ≤ x ≤ high."""

    cost: Cost
    A: np.ndarray
    b: np.ndarray
    sigma: float = 0.0
    low: np.ndarray | float = -np.inf
    high: np.ndarray | float = np.inf
    at_most: np.ndarray | bool = False  # the rows that are inequalities

    def __post_init__(self) -> None:
        m, n = self.A.shape
        self.low, self.high = np.broadcast_to(self.low, n), np.broadcast_to(self.high, n)
        self.at_most = np.broadcast_to(self.at_most, m)

    @property
    def complex_unknowns(self) -> bool:
        bounded = np.isfinite([self.low, self.high]).any()
        return not bounded and (np.iscomplexobj(self.A) or np.iscomplexobj(self.b))

    @property
    def size(self) -> float:
        """What a violation is relative to."""
        return max(float(np.linalg.norm(self.b)), 1.0)

    def violation(self, x: np.ndarray) -> float:
        excess = self.A @ x - self.b
        excess[self.at_most & (excess.real < 0)] = 0
        return max(float(np.linalg.norm(excess)) - self.sigma, 0.0) / self.size
