"""The dual of  min J(x) + ‖x − c‖²/(2μ)  subject to  Ax + e = b,  ‖e‖ ≤ σ.

    x(y)  = prox of μJ at c + μAᴴy
    e(y)  = the point of the σ-ball nearest to c_e + νy
    ∇G(y) = A·x(y) + e(y) − b

The noise e has a centre and a weight of its own. That keeps G smooth at y = 0, where the exact
term σ‖y‖ has a kink.
"""

from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np

from linbreg.linalg.arrays import Array, Unknown
from linbreg.linalg.batch import choose, distance, dot, norm, ratio
from linbreg.operators.base import Operator
from linbreg.operators.metric import Metric
from linbreg.regularizers.base import Regularizer

Part = TypeVar("Part")
NONE = np.zeros(())  # a zero that stands in for a whole batch of them


@dataclass(slots=True)
class Point:
    """A dual point and what follows from it, for each problem of a batch."""

    y: Array
    v: Array  # Aᴴy
    x: Unknown
    misfit: Array  # Ax − b
    noise: Array  # e; `NONE` where σ = 0
    gradient: Array
    recentred: Array | bool = False  # where the centre has moved since the method last saw it
    proposed: bool = False  # by a direct solver, so that it is no step of a converging sequence
    scores: Array | None = None  # a stage's own estimate, where that of the criteria is dear

    @classmethod
    def of(cls, x: Unknown, y: Array, v: Array, misfit: Array) -> "Point":
        """A point that was not found by descending G."""
        return cls(y, v, x, misfit, NONE, misfit)

    @classmethod
    def stacked(cls, points: list["Point"]) -> "Point":
        """Points of single problems, as one of their batch."""
        if len(points) == 1:
            return points[0]
        names = ("x", "y", "v", "misfit")
        whole = cls.of(*(np.vstack([getattr(point, name) for point in points]) for name in names))
        scores = [point.scores for point in points if point.scores is not None]
        return replace(whole, scores=np.vstack(scores)) if scores else whole

    def select(self, rows: Array) -> "Point":
        return Point(*(_rows(getattr(self, name), rows) for name in self.__slots__))


Iterates = Generator[Point, Point, None]


@dataclass
class Dual:
    """G for a batch of problems. Methods read it; recentring changes `centre` and `mu`."""

    J: Regularizer
    A: Operator
    A32: Operator  # what takes the products: A, or its float32 twin
    b: Array
    rest: Array  # the part of b that sets the scale
    sigma: Array
    metric: Metric
    mu: Array
    centre: Unknown
    tol: float
    fixed: bool = False  # the paper's problem: μ is given and the centre stays at 0
    tau: float | None = None
    nu: Array = field(default_factory=lambda: NONE)
    noise_centre: Array = field(default_factory=lambda: NONE)

    def __post_init__(self) -> None:
        self.noisy = bool(self.sigma.any())

    def select(self, rows: Array) -> "Dual":
        names = ("b", "rest", "sigma", "mu", "centre", "nu", "noise_centre")
        return replace(self, **{name: _rows(getattr(self, name), rows) for name in names})

    def primal(self, v: Array) -> Array:
        return self.J.prox(self.centre, v, self.mu)

    def noise(self, y: Array) -> Array:
        if not self.noisy:
            return NONE
        if self.fixed:  # The limit of large ν, which is the gradient of σ‖y‖.
            return y * ratio(self.sigma, norm(y))
        free = self.noise_centre + self.nu * y
        return free * np.minimum(1.0, ratio(self.sigma, norm(free)))

    def at(self, y: Array, v: Array | None = None, x: Array | None = None) -> Point:
        """Evaluate ∇G at y. Passing v = Aᴴy or x = x(y) saves computing it."""
        v = self.A32.adjoint(y) if v is None else v
        x = self.primal(v) if x is None else x
        misfit, noise = self.A32.forward(x) - self.b, self.noise(y)
        return Point(y, v, x, misfit, noise, misfit + noise if self.noisy else misfit)

    def value(self, point: Point) -> Array:
        """G(y), for the paper's problem."""
        primal = self.J.value(point.x) + distance(point.x, self.centre) ** 2 / (2 * self.mu)
        return dot(point.y, point.gradient) - primal

    def safe_step(self, y: Array, g: Array) -> Array:
        """τ·g, where τ is 1/L in the metric unless the user chose it."""
        if self.tau is not None:
            return self.tau * g
        lipschitz = self.mu * self.metric.norm_squared(exact=self.fixed)
        return self.metric.solve(g, lipschitz, self.noise_curvature(y))

    def precondition(self, y: Array, g: Array) -> Array:
        """A step of about the right length, for methods that correct it by a line search."""
        return self.metric.solve(g, self.mu, self.noise_curvature(y))

    def noise_curvature(self, y: Array) -> Array:
        return ratio(self.sigma, norm(y)) if self.fixed and self.noisy else self.nu

    def size(self, g: Array) -> Array:
        """About how far x and e must move to cancel a residual g, in the units of x."""
        if self.noisy:
            return norm(g / np.sqrt(self.metric.squares + self.nu / self.mu))
        return norm(self.metric.weigh(g))

    def distance(self, x: Array, noise: Array, from_x: Array, from_noise: Array) -> Array:
        """How far (x, e) is from another pair, in the units of x."""
        apart = distance(x, from_x)
        if not self.noisy:
            return apart
        return np.hypot(apart, norm(noise - from_noise) * np.sqrt(ratio(self.mu, self.nu)))

    def move_centre(self, where: Array, point: Point, mu: Array) -> None:
        """Centre the problems in `where` on this point, with a new μ."""
        self.centre = choose(where, point.x, self.centre)
        self.mu = np.where(where, mu, self.mu)
        if self.noisy:
            self.noise_centre = choose(where, point.noise, self.noise_centre)
            self.nu = np.where(where, self.noise_weight(point.y), self.nu)

    def noise_weight(self, y: Array) -> Array:
        """ν: large enough that e turns towards y in a few moves, and no stiffer than that."""
        ceiling = 10 * self.mu * self.metric.squares.max()
        return np.minimum(ratio(3 * self.sigma, norm(y), np.inf), ceiling)


def _rows(value: Part, rows: Array) -> Part:
    return cast(Part, value[rows]) if isinstance(value, np.ndarray) and value.ndim else value
