"""How good a pair (x, y) is. This file alone decides what `optimal` means."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.engine.problem import Problem
from linbreg.linalg.batch import Array, dot, norm, ratio
from linbreg.operators.base import Operator
from linbreg.operators.metric import row_metric
from linbreg.regularizers.base import Regularizer

# The columns of a table of scores, which has a row for each problem.
OBJECTIVE, RESIDUAL, GAP, ERROR = range(4)


@dataclass(frozen=True)
class Judge:
    J: Regularizer
    b: Array
    sigma: Array
    size: Array  # ‖b‖, or at most 1 where b = 0
    row_weights: Array  # 1/‖row of A‖; one number if the rows are alike
    weighted_size: Array
    fixed: bool

    @classmethod
    def of(cls, problem: Problem, fixed: bool) -> "Judge":
        b, weights = problem.b, row_metric(problem.A).weights
        size, weighted = norm(b), norm(b * weights)
        if not (size.all() and weighted.all()):
            # Only the bounds give a scale. Against 1, any x within tiny ones would seem to fit.
            extent = problem.J.box.extent if problem.J.box else np.inf
            size = np.where(size > 0, size, min(1.0, extent / weights.min()))
            weighted = np.where(weighted > 0, weighted, min(1.0, extent))
        return cls(problem.J, b, problem.sigma, size, weights, weighted, fixed)

    @property
    def weights(self) -> Array | None:
        """The row weights, if they differ."""
        return self.row_weights if self.row_weights.size > 1 else None

    def select(self, rows: Array) -> "Judge":
        names = ("b", "sigma", "size", "weighted_size")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def residuals(self, misfit: Array) -> tuple[Array, Array]:
        """The reported residual, and a stricter one in which small equations count as much."""
        length = norm(misfit)
        excess = np.maximum(length - self.sigma, 0.0)
        residual = excess / self.size
        if self.weights is None:
            return residual, residual
        weighted = norm(misfit * self.weights) * ratio(excess, length) / self.weighted_size
        return residual, np.maximum(residual, weighted)

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        return self.J.repair(A, x, y)

    def gain(self, y: Array) -> Array:
        return dot(self.b, y) - self.sigma * norm(y) if self.sigma.any() else dot(self.b, y)

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        """Objective, residual, gap, and the error that must fall to `tol`."""
        objective = self.J.value(x)
        residual, strict = self.residuals(misfit)
        bound, doubt = self.J.bound(x, v, self.gain(y), proof)
        scale = np.maximum(np.maximum(np.abs(objective), np.abs(bound)), self.J.gap_floor)
        gap = np.abs(objective - bound) / scale
        if self.fixed:
            # The paper stops on the residual. Within a σ-ball that alone is not enough.
            error = norm(misfit + y * ratio(self.sigma, norm(y))) / self.size
            error = np.where(y.any(axis=1, keepdims=True), error, residual)
        else:
            error = np.maximum(strict, np.fmax(gap, doubt))
        return np.concatenate([objective, residual, gap, error], axis=1)
