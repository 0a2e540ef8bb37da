"""Minimise `Elastic`(Lx) over the missing samples, by over-relaxed ADMM in float32.

L holds only the windows that overlap a gap, since the others cannot change. The steps are those of
`analysis/pdhg.py`, and the bound is that of `analysis/elastic.py`.
"""

from collections.abc import Iterator
from copy import copy
from itertools import count
from typing import Self

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.report import Step, run_to_gap
from linbreg.core.result import Figures
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY
from linbreg.linalg.simd import LANES, aligned_zeros
from linbreg.operators.windows import Window
from linbreg.solvers.inpainting import kernels
from linbreg.solvers.inpainting.windows import Layout

FINEST_TOL = 1e-3  # that float32 reaches reliably
_RELAX = 1.7
_STEPS, _MOST_ITERATIONS = 10, 2000  # of an iteration; of a solve with no limit of its own
_LIFT_SHARE = 2.0  # the ratio of the two parts of the gap that the step aims at
_SETTLE_FROM = 15  # iterations, after which the step changes ever less: else it may cycle
_MOST_CHANGE = 4.0  # of the step, squared, in one iteration


class Inpainting:
    """A signal with a first axis of channels. `mixing` turns those into components.

    Each sample lies from `low` to `high`, which are equal where it is known. Complex channels are
    held as two planes each. With `denoise`, the known samples may move too, by `sigma` in all.
    """

    def __init__(
        self,
        guess: Array,
        known: Array,
        ends: tuple[Array, Array] | None,
        windows: tuple[Window, ...],
        mixing: Array,
        denoise: bool = False,
    ) -> None:
        self.real = guess.dtype.kind != "c"
        if not self.real:
            guess = np.stack([guess.real, guess.imag], axis=1).reshape(-1, *guess.shape[1:])
            known = known.repeat(2, axis=0)
            mixing = np.kron(mixing.real, np.eye(2)) + np.kron(mixing.imag, [[0, -1], [1, 0]])
        gaps = np.asarray(~known.all(axis=0)) | denoise
        self.layout = layout = Layout(gaps, windows, len(guess), self.real)
        self.mixing, pads = mixing.astype(np.float32), [(0, 0), *layout.pads]
        self.data = np.pad(guess.astype(np.float32), pads, "edge").reshape(len(guess), -1)
        self.known = np.pad(known, pads).reshape(self.data.shape)
        self.ends = ends and tuple(
            np.pad(end, pads, constant_values=side * np.inf).reshape(self.data.shape)
            for end, side in zip(ends, (-1, 1), strict=True)
        )
        self.coverage, self.starts = layout.coverage().ravel(), layout.starts(layout.touched)
        self.q = self._coefficients(len(self.starts))
        self.weights = np.ones((*self.q.shape[:3], LANES), np.float32)
        self.curve, self.tau, self.sigma = 1.0, 1.0, 0.0
        self.ahead = self.back = np.empty(0)  # grids, which `reweighted` makes
        self.scratch = np.empty(0), np.empty(0)
        self._free(self.data, 0.0)

    def _coefficients(self, blocks: int) -> Array:
        return aligned_zeros((blocks, len(self.layout.transform.pairs), 2, 2, LANES))

    def _buffer(self) -> Array:
        return aligned_zeros((len(self.layout.transform.taper), 2 * LANES))

    def _free(self, planes: Array, noise: float) -> None:
        """Make unknowns of the samples that may move, starting from these planes."""
        moving = ~self.known.all(axis=0) | (noise > 0)
        self.index = index = np.flatnonzero(moving & (self.coverage > 0))

        def rows(whole: Array) -> Array:
            return whole.take(index, axis=1)

        self.x, self.b, self.measured = rows(planes), rows(self.data), rows(self.known)
        ends = [rows(end) for end in self.ends] if self.ends else (-np.inf, np.inf)
        low, high = (np.where(self.measured, self.b, end).astype(np.float32) for end in ends)
        self.pixels = index.astype(np.uintp), 1 / self.coverage[index], low, high
        self.sigma = noise * float(np.sqrt(np.count_nonzero(self.measured)))

    def _planes(self) -> Array:
        planes = self.data.copy()
        planes[:, self.index] = self.x
        return planes

    def _grid(self, planes: Array) -> Array:
        """Mixed, and with a last plane of zeros."""
        grid = np.zeros((len(planes) + 1, planes.shape[1]), np.float32)
        np.einsum("kc,cn->kn", self.mixing, planes, out=grid[:-1])
        return grid

    def _analysed(self, planes: Array, starts: Array) -> Array:
        z = self._coefficients(len(starts))
        kernels.analyse(
            self.layout.transform, starts, self._grid(planes).ravel(), z, self._buffer()
        )
        return z

    @property
    def signal(self) -> Array:
        planes = self._planes().reshape(-1, *self.layout.grid)[:, *self.layout.inside]
        return planes if self.real else planes[::2] + 1j * planes[1::2]

    def sizes(self) -> Array:
        """|Lx| in the touched windows and those beside them, by window and component."""
        layout = self.layout
        z = self._analysed(self._planes(), layout.starts(layout.near))
        np.square(z, out=z)
        return layout.by_window(np.sqrt(z[..., 0, :] + z[..., 1, :]), int(layout.near.sum()))

    def reweighted(self, weights: Array, curve: float, tau: float, noise: float) -> Self:
        """A copy with these weights on the touched windows, and this noise in a known sample."""
        new = copy(self)
        new.weights, new.curve, new.tau = self.layout.by_block(weights), curve, tau
        new.q, new.x = self._coefficients(len(self.q)), self.x.copy()
        np.multiply(self.q, (new.weights / self.weights)[..., None, :], out=new.q)
        new.scratch = self._buffer(), self._coefficients(1)[0]
        if noise or self.sigma:
            new._free(self._planes(), noise)
        new.ahead = new._grid(new._planes())
        new.back = np.zeros_like(new.ahead)
        new._ascend(0.0)
        return new

    def _ascend(self, relax: float) -> None:
        state, numbers = (
            (self.q, self.weights, self.back.ravel()),
            (1 / self.tau, relax, self.curve),
        )
        plan, ahead = self.layout.transform, self.ahead.ravel()
        kernels.ascend(plan, self.starts, ahead, state, self.scratch, numbers)

    def advance(self, steps: int) -> None:
        """The last step is not relaxed, so that it is feasible."""
        grids, ball = (self.ahead, self.back), (self.measured, self.b, self.sigma)
        for step in range(steps):
            relax = _RELAX if step < steps - 1 else 1.0
            kernels.descend(self.x, self.pixels, self.mixing, grids, ball, (self.tau, relax))
            self._ascend(relax)

    def solve(self, settings: Settings) -> Figures:
        """Go on until the duality gap is within `tol`, or a limit is met."""
        return run_to_gap(self._iterations(), settings, _MOST_ITERATIONS)

    def _iterations(self) -> Iterator[Step]:
        for done in count(1):
            self.advance(_STEPS)
            objective, gap, own = self._gaps()
            lag = np.clip((gap - own) / (_LIFT_SHARE * own + TINY), 1 / _MOST_CHANGE, _MOST_CHANGE)
            self.tau *= float(lag ** (0.5 * min(1.0, (_SETTLE_FROM / done) ** 2)))
            yield self.signal, self.back[:-1], objective, gap, 2 * _STEPS * done

    def _gaps(self) -> tuple[float, float, float]:
        """The objective, the relative gap, and the part of it that x and q have without the lift.

        Lᴴq must vanish at a missing sample, unless it presses on a bound. L lifts the rest.
        """
        _, reach, low, high = self.pixels
        slope = np.einsum("kc,kn->cn", self.mixing, self.back[:-1, self.index])
        pressing = np.where(slope > 0, self.x <= low, self.x >= high)
        loose = np.zeros_like(self.data)
        loose[:, self.index] = slope * reach * ~(pressing | self.measured)
        z, lift = (self._analysed(planes, self.starts) for planes in (self._planes(), loose))
        z, q, lift = (each.reshape(-1, 2, LANES) for each in (z, self.q, lift))
        value, bound, own = kernels.sums(z, q, lift, self.weights.reshape(-1, LANES), self.curve)
        if self.sigma:
            y = (slope * self.measured).astype(float)
            bound -= np.vdot(y, self.x - self.b) + self.sigma * np.linalg.norm(y)
        size = max(value, abs(bound), TINY)
        return value, abs(value - bound) / size, abs(value - own) / size
