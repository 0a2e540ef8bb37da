"""J(x) = ‖x‖₁."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.batch import COMPILE_FROM, Array, as_real, largest_size, ratio, sum_of_sizes
from linbreg.regularizers.base import Guess, Regularizer, blurred
from linbreg.regularizers.group import GroupNorm
from linbreg.regularizers.support_solve import solve_on_support
from linbreg.regularizers.weighted_l1 import WeightedL1


class PlainL1(Regularizer):
    has_newton = has_polish = separable = True

    def value(self, x: Array) -> Array:
        return sum_of_sizes(x)

    def dual_norm(self, v: Array) -> Array:
        return largest_size(v)

    def respond(self, centre: Array, v: Array, mu: Array) -> Array:
        is_complex = v.dtype.kind == "c"
        if v.size >= COMPILE_FROM:
            from linbreg.linalg import kernels

            shrink = kernels.shrink_pairs if is_complex else kernels.shrink_real
            return shrink(as_real(centre), as_real(v), mu).view(v.dtype)
        z = centre + mu * v
        if is_complex:
            return z * (1 - mu / np.maximum(np.abs(z), mu))
        return z - np.minimum(np.maximum(z, -mu), mu)

    def rescaled(self, scale: Array, is_complex: bool) -> Regularizer:
        if is_complex:
            return GroupNorm(np.arange(len(scale)), scale, None)
        return WeightedL1(scale, None)

    def curvature(self, z: Array, mu: float, blur: float) -> Any:
        size = np.abs(z)
        along = blurred(1 - size / mu, blur)
        if z.dtype.kind != "c":
            return scipy.sparse.diags_array(np.sqrt(along))
        # The prox keeps a change along z whole, and shortens a change across it.
        across = np.maximum(1 - mu / np.maximum(size, mu), blurred(1.0, blur))
        unit = ratio(z, size, 1.0)
        columns = [unit * np.sqrt(along), 1j * unit * np.sqrt(across)]
        blocks = np.stack([as_real(column[:, None]) for column in columns], axis=2)
        steps = np.arange(len(z) + 1)
        return scipy.sparse.bsr_array((blocks, steps[:-1], steps)).tocsr()

    def polish(self, guess: Guess) -> tuple[Array, Array] | None:
        return solve_on_support(guess, np.ones(guess.x.shape[1]), np.abs)
