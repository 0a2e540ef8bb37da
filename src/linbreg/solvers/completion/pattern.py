"""The known positions of a matrix, and products with values Y placed on them."""

from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.core.low_rank import entries
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import COMPILE_FROM, dot
from linbreg.operators.base import Operator
from linbreg.runtime.threads import cores, even_parts, on_each
from linbreg.solvers.completion.factors import Factors

_THREADS_FROM = 1_000_000  # multiplications; below this, waking a thread costs more than it saves
# The share of known entries from which dense products beat separate sparse ones, and the fused one.
_DENSE_FROM = 0.05, 0.3
_LANES = 16  # rows padded to a multiple of this leave a vectorised loop no remainder
_SMALL = 20_000  # entries of a matrix that is faster to build dense than sparse


class Pattern:
    """Positions sorted by row, with none repeated. Values are vectors in the same order."""

    def __init__(self, rows: Array, cols: Array, shape: tuple[int, int]) -> None:
        self.shape, self.size = shape, len(cols)
        self.cols = cols.astype(np.int32)
        self.starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
        self.share = self.size / (shape[0] * shape[1])
        self.compiled = self.size >= COMPILE_FROM

    @cached_property
    def rows(self) -> Array:
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.starts))

    def matrix(self, values: Array) -> Matrix:
        starts = self.starts.astype(np.int32) if self.size < 2**31 else self.starts
        return scipy.sparse.csr_array((values, self.cols, starts), self.shape)

    def dense(self, values: Array) -> Array:
        if self.share == 1:
            return values.reshape(self.shape).copy()
        whole = np.zeros(self.shape, values.dtype)
        whole.reshape(-1)[self._places] = values
        return whole

    def pick(self, whole: Array) -> Array:
        """A dense matrix's values at the known positions. A view of it, if that is all of them."""
        return whole.reshape(-1) if self.share == 1 else whole.take(self._places)

    @cached_property
    def _places(self) -> Array:
        return self.rows.astype(np.intp) * self.shape[1] + self.cols

    def plain(self, values: Array) -> Matrix:
        """Y for NumPy or SciPy to multiply. A small one is faster to build dense."""
        return self.dense(values) if self.size < _SMALL * self.share else self.matrix(values)

    def _run(self, name: str, first: Array, second: Array, out: Array, shared: bool) -> Array:
        """Run a kernel over the rows. Threads that would write to the same rows get a copy."""
        from linbreg.solvers.completion import pattern_kernels

        kernel = getattr(pattern_kernels, name)
        first, second = (np.ascontiguousarray(a, out.dtype) for a in (first, second))
        count = cores() if self.size * second.shape[1] >= _THREADS_FROM else 1
        parts = even_parts(self.starts, count)
        # Unsigned indices spare the kernel a test for negative ones.
        starts, cols = self.starts.view(np.uint64), self.cols.view(np.uint32)

        def work(part: tuple[int, int]) -> Array:
            target = out if shared or part is parts[0] else np.zeros_like(out)
            kernel(*part, starts, cols, first, second, target)
            return target

        for target in on_each(work, parts):
            if target is not out:
                out += target
        return out

    def sample(self, left: Array, right: Array) -> Array:
        """left·rightᴴ at the known positions."""
        values = np.zeros(self.size, np.result_type(left, right))
        self.add_sample(values, left, right)
        return values

    def add_sample(self, values: Array, left: Array, right: Array) -> None:
        """Add that to values in place: on a large pattern a new array costs as much as the sum."""
        if self.compiled:
            self._run("add_sample", left, right.conj(), values, shared=True)
        else:
            values += entries(left, right.conj(), self.rows, self.cols)

    def both_products(self, values: Array, factors: Array, subtract: bool = False) -> Array:
        """Y·R above Yᴴ·L, for `factors` L above R. `subtract` first takes L·Rᴴ off the values."""
        left, right = factors[: self.shape[0]], factors[self.shape[0] :]
        if self.compiled and factors.dtype.kind == "f" and self.share < _DENSE_FROM[1]:
            return self._fused(values, factors, subtract)
        if self.share >= _DENSE_FROM[0]:
            if subtract:
                values -= self.pick(left @ right.conj().T)
            whole = self.dense(values)
            return np.vstack([whole @ right, whole.conj().T @ left])
        if subtract:
            self.add_sample(values, -left, right)
        return np.vstack([self.times(values, right), self.adjoint_times(values, left)])

    def _fused(self, values: Array, factors: Array, subtract: bool) -> Array:
        from linbreg.solvers.completion.pattern_kernels import both_products

        (m, n), width = self.shape, factors.shape[1]
        padded = _padded_rows(m + n, width, factors.dtype)
        padded[:, :width] = factors
        lines = self.starts.view(np.uint64), self.cols.view(np.uint32)
        parts = even_parts(self.starts, cores() if self.size * width >= _THREADS_FROM else 1)

        def work(part: tuple[int, int]) -> Array:
            out = _padded_rows(m + n, width, factors.dtype)
            both_products(*part, *lines, values, padded[:m], padded[m:], out[:m], out[m:], subtract)
            return out

        total, *others = on_each(work, parts)
        for (first, last), other in zip(parts[1:], others, strict=True):
            total[first:last] = other[first:last]
            total[m:] += other[m:]
        return total[:, :width]

    def times(self, values: Array, right: Array) -> Array:
        """Y·right."""
        if not self.compiled or right.shape[1] == 1:
            return self.plain(values) @ right
        out = np.zeros((self.shape[0], right.shape[1]), np.result_type(values, right))
        return self._run("times", values, right, out, shared=True)

    def adjoint_times(self, values: Array, left: Array) -> Array:
        """Yᴴ·left."""
        if not self.compiled or left.shape[1] == 1:
            return self.plain(values.conj()).T @ left
        out = np.zeros((self.shape[1], left.shape[1]), np.result_type(values, left))
        return self._run("transposed_times", values.conj(), left, out, shared=False)


def _padded_rows(height: int, width: int, dtype: np.dtype) -> Array:
    """Rows padded to whole vectors, none of which straddles two cache lines."""
    width += -width % _LANES
    flat = np.zeros(height * width + _LANES, dtype)
    skip = -flat.ctypes.data // flat.itemsize % _LANES
    return flat[skip : skip + height * width].reshape(height, width)


class Sampling(Operator):
    """x is a `Factors`. Aᴴy is the sparse matrix with y on the pattern, and is held as y itself."""

    can_be_factorised = False

    def __init__(self, pattern: Pattern, dtype: np.dtype) -> None:
        self.pattern, self.dtype, self.tight = pattern, dtype, 1.0
        self.shape = (pattern.size, pattern.shape[0] * pattern.shape[1])
        self._last: tuple[Factors | None, Array] = (None, np.empty(0))

    def forward(self, x: Factors) -> Array:
        # The line search has already sampled the point that it settles on.
        if self._last[0] is not x:
            self.tally.products += 1
            self._last = x, self.pattern.sample(x.left, x.v)[None]
        return self._last[1]

    def adjoint(self, y: Array) -> Array:
        self.tally.products += 1
        return y

    def origin(self, count: int, is_complex: bool) -> Factors:
        return Factors.zero(self.pattern.shape, self.dtype)

    def pair(self, d: Array, w: Array, x: Factors) -> Array:
        return dot(d, self.forward(x))
