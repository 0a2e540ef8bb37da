"""The linear system of an interior-point step."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from linbreg.linalg.arrays import Array, Matrix

Solve = Callable[[Array, Array], tuple[Array, Array]]

_ALWAYS_DENSE, _LARGEST_DENSE = 300, 8000  # rows
_FEW_LONG_COLUMNS = 40
_REFINEMENTS = 4


class System:
    """Solves Aᵀdy − θ∘dx = h and A·dx = r, for a positive θ that changes at each step.

    It eliminates dx, which leaves the normal equations A·θ⁻¹·Aᵀ. Where a few long columns would
    fill those in, or rounding has spoilt them, it factorises the whole system instead.
    """

    def __init__(self, matrix: Matrix) -> None:
        m, n = matrix.shape
        self.sparse = matrix
        self.A = matrix.toarray() if matrix.nnz > 0.1 * m * n or m * n <= 10_000 else matrix.tocsr()
        self.At, self.sizes = self.A.T, abs(self.A)
        self.long = np.diff(matrix.indptr) > 0.1 * m
        if isinstance(self.A, np.ndarray):
            self.long[:] = True
        few = self.long.sum() <= _FEW_LONG_COLUMNS or m > _LARGEST_DENSE
        self.whole = m > _ALWAYS_DENSE and self.long.any() and few
        if not self.whole:
            self.block, self.short = matrix[:, self.long].toarray(), matrix[:, ~self.long].tocsr()
        self.fills_in = m <= _ALWAYS_DENSE or self.long.any()
        self.pivoting, self.ridge = False, 1e-15
        self.theta, self.gauge = np.ones(n), 1.0  # the gauge is θ's natural size
        self._solve: Solve

    def factorise(self, theta: Array) -> None:
        self.theta = theta
        try:
            self._solve = self._whole() if self.whole else self._normal()
        except np.linalg.LinAlgError:
            if not self._take_care():
                raise

    def solve(self, h: Array, r: Array, floor: Array, slack: float = np.inf) -> tuple[Array, Array]:
        """dx and dy. They may miss each equation by `floor`, and the worst one by `slack` more."""
        dx, dy = self._solve(h, r)
        miss = r - self.A @ dx
        size = np.max(np.abs(miss) - floor)
        for _ in range(_REFINEMENTS):
            if size <= 1e-3 * slack:
                break
            more_x, more_y = self._solve(0 * h, miss)
            next_miss = r - self.A @ (dx + more_x)
            last, next_size = size, np.max(np.abs(next_miss) - floor)
            if next_size < last:
                dx, dy, miss, size = dx + more_x, dy + more_y, next_miss, next_size
            if not next_size < 0.5 * last:
                break
        if not size <= slack and self._take_care():
            return self.solve(h, r, floor, slack)
        return dx, dy

    def _take_care(self) -> bool:
        """Go over to the whole system with pivoting, unless that is done or would be too dear."""
        if self.pivoting or (self.fills_in and not self.whole and len(self.block) > 2500):
            return False
        self.whole = self.pivoting = True
        self._solve = self._whole()
        return True

    def _normal(self) -> Solve:
        A, At, spread = self.A, self.At, 1 / self.theta
        normal: Matrix = 0.0
        if self.short.nnz or not self.long.any():
            weighted = self.short.copy()
            weighted.data *= spread[~self.long][weighted.indices]
            normal = weighted @ self.short.T
            normal = normal.toarray() if self.fills_in else normal
        if self.long.any():
            half = self.block * np.sqrt(spread[self.long])
            normal += half @ half.T
        inverse = self._inverse(normal)

        def solve(h: Array, r: Array) -> tuple[Array, Array]:
            dy = inverse(r + A @ (spread * h))
            return spread * (At @ dy - h), dy

        return solve

    def _inverse(self, normal: Matrix) -> Callable[[Array], Array]:
        """A ridge, relative to each row, stands in for the pivots of rows that depend on others."""
        diagonal = normal.diagonal().copy()
        diagonal[diagonal == 0] = diagonal.max() or 1.0
        m = len(diagonal)
        if not self.fills_in:
            factors = _sparse_lu(normal + scipy.sparse.diags_array(1e-14 * diagonal), False)
            self.fills_in = m <= _LARGEST_DENSE and factors.nnz > 0.25 * m * m
            return factors.solve
        while self.ridge < 1e-5:
            np.fill_diagonal(normal, diagonal * (1 + self.ridge))
            try:
                upper = _cholesky(normal)
                break
            except np.linalg.LinAlgError:
                self.ridge *= 30
        else:
            raise np.linalg.LinAlgError
        trsv = scipy.linalg.blas.dtrsv
        return lambda r: trsv(upper, trsv(upper, r, trans=1))

    def _whole(self) -> Solve:
        n, gauge, diags = len(self.theta), self.gauge, scipy.sparse.diags_array
        root = np.sqrt(gauge / self.theta)
        root = np.minimum(root, 1.0) if self.pivoting else root
        half = self.sparse @ diags(root)
        rows = np.sqrt((half * half).sum(axis=1))
        rows = 1 / np.where(rows > 0, rows, rows.max() or 1.0)
        half = diags(rows) @ half
        top, corner = diags(-self.theta / gauge * root**2), diags(np.full(len(rows), 1e-16))
        whole = scipy.sparse.block_array([[top, half.T], [half, corner]])
        factors = _sparse_lu(whole, self.pivoting)

        def solve(h: Array, r: Array) -> tuple[Array, Array]:
            both = factors.solve(np.concatenate([root * h / gauge, rows * r]))
            return root * both[:n], gauge * rows * both[n:]

        return solve


def _cholesky(matrix: Array) -> Array:
    """The upper factor. SciPy's is twice as fast, but wakes a second pool of BLAS threads."""
    if len(matrix) < 1000:
        return np.linalg.cholesky(matrix).T
    return scipy.linalg.cho_factor(matrix.T, check_finite=False)[0]


def _sparse_lu(matrix: Matrix, pivoting: bool) -> SuperLU:
    order, threshold = ("COLAMD", 0.01) if pivoting else ("MMD_AT_PLUS_A", 0.0)
    try:
        return splu(matrix.tocsc(), order, threshold, options={"SymmetricMode": not pivoting})
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
