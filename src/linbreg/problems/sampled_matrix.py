"""Known entries as a problem for the driver, which `complete` solves once and `impute` often."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
import scipy.sparse

from linbreg.engine.problem import Answer, Problem
from linbreg.engine.result import Result
from linbreg.inputs.entries import Entries
from linbreg.inputs.vectors import as_kind, read_warm
from linbreg.linalg.arrays import Array, Matrix, single
from linbreg.linalg.threads import one_blas_thread
from linbreg.lowrank.factors import Factors
from linbreg.lowrank.matrix import LowRank
from linbreg.lowrank.pattern import Pattern
from linbreg.operators.sampling import Sampling
from linbreg.regularizers.factored_nuclear import FactoredNuclear


class Completion:
    """The solver's matrix has no empty row or column, and is at least as tall as it is wide.

    Neither changes the answer: an empty line is zero in it, and transposing keeps the norm.
    """

    def __init__(self, known: Entries) -> None:
        self.known = known
        self.used = [np.flatnonzero(known.counts(axis)) for axis in (0, 1)]
        lines = [
            index if len(used) == size else np.searchsorted(used, index)
            for index, used, size in zip(
                (known.rows, known.cols), self.used, known.shape, strict=True
            )
        ]
        self.flipped = len(self.used[0]) < len(self.used[1])
        rows, cols = lines[::-1] if self.flipped else lines
        height, width = sorted(map(len, self.used), reverse=True)
        self.order = _by_column(cols, rows, (width, height)) if self.flipped else slice(None)
        self.pattern = Pattern(rows[self.order], cols[self.order], (height, width))
        # Sparse input is made dense only where that takes about the memory it has already.
        self.may_be_dense = self.pattern.share > 0.1 or not known.sparse or height <= 500

    def problem(self, sigma: Array, exact_svd: bool, warm: Result | None) -> Problem:
        pattern, known = self.pattern, self.known
        b = known.values[self.order][None]
        J = FactoredNuclear(pattern, exact_svd, self.may_be_dense)
        problem = Problem(J, Sampling(pattern, b.dtype), b, sigma, self.present, known.single)
        problem.always_feasible = True
        if warm is not None:
            problem.warm = self.inward(warm)
        if pattern.share == 1 and not sigma.any() and not exact_svd:
            # Nothing is missing, so the answer is the matrix, and U·Vᴴ is its proof.
            x = Factors.of(b.reshape(pattern.shape), np.eye(pattern.shape[1]))
            problem.warm = x, pattern.sample(x.u, x.v)[None]
        return problem

    def threads(self) -> AbstractContextManager[None]:
        """Compiled products run on threads of their own, which BLAS's would only hinder."""
        return one_blas_thread if self.pattern.compiled else nullcontext()

    def present(self, x: Factors, y: Array) -> Answer:
        known = self.known
        inner = (x.v.conj(), x.u) if self.flipped else (x.u, x.v.conj())
        u, v = (np.zeros((size, x.rank), known.values.dtype) for size in known.shape)
        u[self.used[0]], v[self.used[1]] = inner
        parts = (u, x.s.copy(), v.T)
        return Answer(LowRank(*(map(single, parts) if known.single else parts)), self.spread(y))

    def spread(self, row: Array) -> Matrix:
        """The solver's values at the known entries, as a sparse matrix in the caller's form."""
        known = self.known
        values = np.empty_like(known.values)
        values[self.order] = row[0]
        starts = np.concatenate([[0], np.cumsum(known.counts(0))])
        return scipy.sparse.csr_array((values, known.cols, starts), known.shape, copy=True)

    def inward(self, earlier: Result) -> tuple[Factors, Array]:
        known = self.known
        if not isinstance(earlier.x, LowRank):
            raise ValueError(
                "warm_start must be a result of complete or robust_pca, whose x is a LowRank"
            )
        read_warm(earlier, known.shape, known.shape)
        is_complex = known.values.dtype.kind == "c"
        left = as_kind(earlier.x.u[self.used[0]] * earlier.x.s, is_complex)
        right = as_kind(earlier.x.vt.T[self.used[1]], is_complex)
        x = Factors.of(right, left.conj()) if self.flipped else Factors.of(left, right.conj())
        y = earlier.y[known.rows, known.cols][self.order]
        return x, as_kind(y[None], is_complex)


def _by_column(rows: Array, cols: Array, shape: tuple[int, int]) -> Array:
    """The order of entries by column, then row. SciPy's conversion counts instead of sorting."""
    return scipy.sparse.coo_array((np.arange(len(rows)), (rows, cols)), shape).tocsc().data
