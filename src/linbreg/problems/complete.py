"""Matrix completion by the least nuclear norm."""

from contextlib import AbstractContextManager, nullcontext
from typing import Unpack

import numpy as np
import scipy.sparse

from linbreg.checks import Data
from linbreg.core.low_rank import LowRank
from linbreg.core.options import Options, read_options
from linbreg.core.problem import Answer, Problem
from linbreg.core.report import announce
from linbreg.core.result import Result
from linbreg.inputs.arguments import as_kind, read_sigma, read_warm
from linbreg.inputs.entries import Entries, read_entries, warn_of_empty
from linbreg.linalg.arrays import Array, Matrix, single
from linbreg.runtime.floating import usual_errstate
from linbreg.runtime.threads import one_blas_thread
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.nuclear_norm import FactoredNuclear
from linbreg.solvers.completion.pattern import Pattern, Sampling
from linbreg.solvers.table import run
from linbreg.storage.labelled import axes_of


@usual_errstate
def complete(M: Data, *, sigma: float = 0.0, **options: Unpack[Options]) -> Result:
    """Fill the missing entries of a matrix of low rank.

    A matrix has low rank if its rows are all mixtures of a few patterns. The nuclear norm, which
    is the sum of the singular values, is small for such a matrix, so this solves::

        minimise the nuclear norm of X  subject to  ‖X − M‖ ≤ σ on the known entries

    For real tables, which are noisy and in mixed units, use `impute`.

    Parameters
    ----------
    M : (m, n) array, DataFrame, masked array or sparse matrix
        NaN or a masked entry is a gap. In a SciPy sparse matrix the stored entries are the known
        ones, even if they are zero. It may be real or complex.
    sigma : float, default 0.0
        σ, the Euclidean norm of the noise in all the known entries. If each of k entries errs by
        about s, this is s·√k.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`.

    Returns
    -------
    Result
        Its ``x`` is a `LowRank`, and ``x.toarray()`` is the whole matrix. ``y`` is a sparse
        matrix on the known entries.

    Raises
    ------
    ValueError
        If M is not a matrix, has no known entry, holds infinity, or repeats an entry with
        different values.
    TypeError
        If an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If the solve ends without a proof. The result then holds the best point found.

    Notes
    -----
    No X that fits has a smaller nuclear norm than (Re⟨M, y⟩ − σ‖y‖) / max(1, ‖y‖₂), where ‖y‖ is
    the Euclidean norm of the entries of y, and ‖y‖₂ is its largest singular value.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> M = np.outer([1.0, 2, 3, 4], [1, 2, 3, 4])
    >>> M[1, 2] = np.nan
    >>> linbreg.complete(M).x.toarray()[1].round(1)
    array([2., 4., 6., 8.])
    """
    settings = read_options(options)
    known = without_repeats(read_entries(M, "M"))
    warn_of_empty(known, axes_of(M), ("the least nuclear norm puts zeros there",) * 2)
    fixed = settings.mu is not None
    completion = Completion(known)
    problem = completion.problem(read_sigma(sigma), fixed, settings.warm_start)
    with completion.threads():
        return announce(run(problem, settings))


def without_repeats(known: Entries) -> Entries:
    if not len(known.values):
        raise ValueError(f"M has no known entry: all of its {known.shape} are gaps")
    repeats = known.repeats()
    for entry in repeats[known.values[repeats] != known.values[repeats - 1]]:
        raise ValueError(
            f"M[{known.rows[entry]}, {known.cols[entry]}] is repeated with conflicting values, "
            f"{known.values[entry - 1]} and {known.values[entry]}. Keep one, or use impute, "
            "which averages them"
        )
    return known.take(np.delete(np.arange(len(known.values)), repeats)) if len(repeats) else known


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
