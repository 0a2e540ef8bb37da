"""Turn spgl1's `project`, `primal_norm` and `dual_norm` into a prior for the engine."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import read_weights
from linbreg.linalg.arrays import Array
from linbreg.spgl1 import norms

Projection = Callable[..., Array]
Measure = Callable[..., float]

_PLAIN = (norms._norm_l12_project, norms._norm_l12_primal, norms._norm_l12_dual)
_NONNEGATIVE = (norms.norm_l12nn_project, norms.norm_l12nn_primal, norms.norm_l12nn_dual)
_RADIUS_TOL = 1e-14


def _is_stock(function: object) -> bool:
    """Whether it comes with spgl1 or with us, so that the engine has it built in."""
    return getattr(function, "__module__", None) in ("spgl1.spgl1", norms.__name__)


class Gauge:
    """A norm, or one that is infinite outside a cone, with a value and a prox.

    `columns` is given for `spg_mmv`, whose functions take that number first.
    """

    def __init__(
        self,
        functions: tuple[Projection | None, Measure | None, Measure | None],
        weights: ArrayLike | None,
        rows: int,
        columns: int | None,
    ) -> None:
        given = [function for function in functions if function is not None]
        self.is_own = not all(map(_is_stock, given))
        self.nonnegative = any(_is_stock(f) and "nn_" in f.__name__ for f in given)
        self.weights: ArrayLike = 1.0 if weights is None else np.squeeze(weights)
        if not self.is_own:  # A norm of the user's may have any number of weights.
            self.weights = read_weights(self.weights, rows)
        first = () if columns is None else (columns,)
        stock: tuple[Callable, ...] = _NONNEGATIVE if self.nonnegative else _PLAIN
        passed: tuple[Callable | None, ...] = functions
        chosen = [
            partial(ours, columns or 1) if f is None or _is_stock(f) else partial(f, *first)
            for f, ours in zip(passed, stock, strict=True)
        ]
        self._project, self._primal, self._dual = chosen
        self.seconds_projecting = 0.0
        if self.is_own:
            self._require_agreement(rows * (columns or 1))

    def _require_agreement(self, size: int) -> None:
        """Functions of different norms would give a wrong answer without a sign."""
        v = np.random.default_rng(0).standard_normal(size)
        radius = self(self.project(v, 1.0)) / 2
        x = self.project(v, radius)
        found = self(x), float(np.vdot(v - x, x).real)
        if not np.allclose(found, (radius, radius * self.dual(v - x)), rtol=1e-3, atol=0):
            raise ValueError(
                "project, primal_norm and dual_norm must belong to one norm: "
                "for another prior, use linbreg.solve"
            )

    def __call__(self, x: Array) -> float:
        return float(self._primal(x.ravel(), self.weights))

    def dual(self, v: Array) -> float:
        return float(self._dual(v.ravel(), self.weights))

    def project(self, v: Array, radius: float) -> Array:
        start = time.perf_counter()
        x = np.reshape(self._project(v.flatten(), self.weights, radius), v.shape)
        self.seconds_projecting += time.perf_counter() - start
        return x

    def prox(self, v: Array, step: float) -> Array:
        """The projection onto the ball at which what is cut off has the dual norm `step`."""
        from scipy.optimize import brentq

        def excess(radius: float) -> float:
            return self.dual(v - (self.project(v, radius) if radius else 0)) - step

        if not 0 < excess(0.0) < np.inf:
            return np.zeros_like(v)
        # At the answer, step·radius = ⟨v − x, x⟩, which is under ‖v‖².
        widest = np.vdot(v, v).real / step
        radius = brentq(
            excess, 0.0, widest, xtol=np.finfo(float).tiny, rtol=_RADIUS_TOL, disp=False
        )
        return self.project(v, radius)
