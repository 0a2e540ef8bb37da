"""Bounds on real unknowns."""

from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ratio


@dataclass(frozen=True)
class Box:
    """low ≤ x ≤ high. Each has an entry for every unknown, infinite where there is no bound."""

    low: Array
    high: Array

    @classmethod
    def open(cls, size: int) -> "Box":
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    @property
    def extent(self) -> float:
        """The size of the smallest bound, or 1 if all are zero or infinite."""
        ends = np.abs([self.low, self.high])
        ends = ends[np.isfinite(ends) & (ends > 0)]
        return float(ends.min()) if len(ends) else 1.0

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.low), self.high)

    def facing(self, v: Array) -> Array:
        """The bound that each entry of v points at."""
        return np.where(v > 0, self.high, self.low)

    def held(self, v: Array) -> Array:
        """The part of v that points at a finite bound."""
        return np.where(np.isfinite(self.facing(v)), v, 0.0)

    def pressing(self, v: Array, x: Array) -> Array:
        """The part of v that points at a bound which x has reached."""
        return np.where(self.facing(v) == x, v, 0.0)

    def support(self, v: Array) -> Array:
        """The largest ⟨v, x⟩ in the box, for a v that is all `held`."""
        return np.sum(v * np.where(v != 0, self.facing(v), 0.0), axis=-1, keepdims=True)

    def room(self, x: Array) -> Array:
        """Each entry's distance to its nearest bound, or to 0."""
        return np.minimum(np.abs(x), np.minimum(x - self.low, self.high - x))

    def within(self, x: Array, reach: float) -> "Box":
        """The box without the bounds that are further than this from x."""
        low = np.where(x - self.low > reach, -np.inf, self.low)
        return Box(low, np.where(self.high - x > reach, np.inf, self.high))

    def support_from(self, x: Array, v: Array) -> float:
        """The most that ⟨v, ·⟩ can rise from a vector x to any point of the box."""
        return float(v @ (np.where(v != 0, self.facing(v), x) - x))

    def affordable(self, x: Array, budget: float) -> "Box":
        """The values of each entry of v that add at most `budget` to `support_from`."""
        return Box(-ratio(budget, x - self.low, np.inf), ratio(budget, self.high - x, np.inf))

    def recession_cone(self) -> "Box":
        """The directions that no bound ends."""
        low, high = np.isinf(self.low), np.isinf(self.high)
        return Box(np.where(low, -np.inf, 0.0), np.where(high, np.inf, 0.0))

    def rescaled(self, scale: Array) -> "Box":
        return Box(self.low / scale, self.high / scale)

    def outside_by(self, x: Array) -> Array:
        return np.maximum(np.maximum(self.low - x, x - self.high), 0.0)
