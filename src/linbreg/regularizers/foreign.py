"""A user's own J: any object with a value and a prox."""

import numpy as np

from linbreg.checks import Prior
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY, dot, length, norm, ratio
from linbreg.linalg.iterative import FISTA
from linbreg.regularizers.base import Objective, Regularizer
from linbreg.regularizers.box import Box

_JOINT_STEPS, _JOINT_TOL = 500, 1e-12  # for the prox over a box; each step calls the user's prox
_SCALE_TRIALS, _FACTOR_RANGE = 12, (0.1, 100)  # tries for the first step, and the change in each
_HALF_WAY, _ALL_THE_WAY, _UNCHANGED = 0.4, 0.9, 1e-3  # shares of a move, in those tries
_SIZE_A_STEP, _DUAL_NORM_A_STEP = 1.6, 6  # These give about the scales of ℓ1, where J is that.
_LEAST_SCALE = 1e-3  # of the first scales, so that an x or a v of 0 can still pass


class Foreign(Regularizer):
    """It gives no dual bound, so x is scored by how far a further prox step would move it."""

    def __init__(self, J: Prior, box: Box | None) -> None:
        kind = type(J).__name__
        if not callable(J):
            raise TypeError(f"J has no __call__ method: J(x) must give the value of this {kind}")
        if not callable(getattr(J, "prox", None)):
            raise TypeError(f"J has no prox method: this {kind} needs J.prox(v, step)")
        self.J, self.box = J, box
        self._step: Array | None = None  # at which the prox is about as strong as the data
        self._slope = 0.0  # the size of a subgradient at that scale

    def value(self, x: Array) -> Array:
        values = [np.asarray(self.J(row.copy())) for row in x]
        # PyProximal's sets answer whether x is inside. A prox has put it there.
        return np.array([[0.0 if v.dtype == bool else v.real.item()] for v in values], float)

    def _prox(self, z: Array, step: float) -> Array:
        x = np.array(self.J.prox(z.copy(), step))
        if x.size != z.size:
            raise ValueError(f"J.prox returned shape {x.shape} for a vector of shape {z.shape}")
        if np.isfinite(z).all() and not np.isfinite(x).all():
            raise ValueError("J.prox returned NaN or inf for a finite vector")
        return x.reshape(z.shape).astype(z.dtype, copy=False)

    def _joint_prox(self, z: Array, step: float) -> Array:
        """The prox over the box, by Dykstra's method with restarted momentum."""
        if self.box is None:
            return self._prox(z, step)
        multiplier = FISTA(np.zeros_like(z))  # of the box
        for _ in range(_JOINT_STEPS):
            unclipped = self._prox(z - multiplier.ahead, step)
            x = self.box.clip(unclipped + multiplier.ahead)
            move = unclipped - x
            if length(move) <= _JOINT_TOL * (length(x) + length(z)):
                break
            multiplier.advance(multiplier.ahead + move, move)
        return x

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        pairs = zip(centre + mu * v, mu[:, 0], strict=True)
        return np.array([self._joint_prox(z, float(step)) for z, step in pairs])

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        """Find the step at which the prox moves the least-squares solution about half way."""
        probe = np.where(v.any(axis=1, keepdims=True), v, 1.0)
        size = norm(probe)
        step, earlier = size / np.sqrt(v.shape[1]), np.full_like(size, np.nan)
        for _ in range(_SCALE_TRIALS):
            moved = norm(probe - self.prox(probe, 0 * probe, step))
            # A set moves a point as far at any step, and then there is nothing to find.
            stuck = (moved < _ALL_THE_WAY * size) & (np.abs(moved - earlier) <= _UNCHANGED * moved)
            factor = np.clip(ratio(_HALF_WAY * size, moved, 1.0), *_FACTOR_RANGE)
            step = np.where(stuck, step, step * factor)
            earlier = np.where(stuck, earlier, moved)
        self._step, self._slope = np.median(step), float(np.min(_HALF_WAY * size / step))
        return _SIZE_A_STEP * step * max(1.0, v.shape[1] / equations), _DUAL_NORM_A_STEP * step

    def bound(self, x: Array, v: Array, gain: Array, proof: bool) -> tuple[Array, Array | float]:
        nothing = np.full_like(gain, np.nan)
        if self._step is None:
            return nothing, np.ones_like(gain)
        step = np.full_like(gain, self._step)
        move = norm(self.prox(x, v, step) - x)
        # Small beside x, and beside the pull of v: y is then nearly a proof for x.
        pull = step * np.maximum(norm(v), _LEAST_SCALE * self._slope)
        reach = np.maximum(norm(x), _LEAST_SCALE * step * self._slope)
        # y·(Ax − b) and σ‖y‖ must cancel too, or x could gain from the noise that it leaves unused.
        unused = np.abs(dot(v, x) - gain) / (pull / step * reach + TINY)
        return nothing, np.maximum(move / (np.minimum(reach, pull) + TINY), unused)


def solver_form(J: Prior, size: int, box: Box | None, is_complex: bool) -> Regularizer:
    """One of `linbreg.regularizers`, or the user's own, as the solver takes it."""
    return J._for(size, box, is_complex) if isinstance(J, Objective) else Foreign(J, box)
