"""Robust principal component analysis: a low-rank matrix behind gross errors and gaps."""

from contextlib import nullcontext
from functools import partial
from typing import Any, Unpack

import numpy as np

from linbreg.core.options import Options, read_options, require_number
from linbreg.core.problem import Answer, Problem
from linbreg.core.report import announce
from linbreg.core.result import Result
from linbreg.inputs.arguments import as_kind, read_sigma
from linbreg.inputs.entries import read_entries, warn_of_empty
from linbreg.linalg.arrays import Array, single
from linbreg.problems.complete import Completion, without_repeats
from linbreg.runtime.floating import usual_errstate
from linbreg.solvers.completion.nuclear_norm import FactoredNuclear
from linbreg.solvers.robust.parts import NuclearPlusL1, Parts, SampledSum
from linbreg.solvers.table import run
from linbreg.storage.labelled import axes_of


@usual_errstate
def robust_pca(
    M: Any, *, weight: float | None = None, sigma: float = 0.0, **options: Unpack[Options]
) -> Result:
    """Split a matrix into a part of low rank and a few gross errors, and fill its gaps.

    Robust principal component analysis finds the low-rank part X and the errors S from::

        minimise    (the nuclear norm of X) + weight·‖S‖₁
        subject to  ‖X + S − M‖ ≤ σ on the known entries

    The nuclear norm is the sum of the singular values, and ‖S‖₁ is the sum of the absolute values.
    In a video with a frame in each column, X is the background and S is what moves.

    Parameters
    ----------
    M : (m, n) array, DataFrame, masked array or sparse matrix
        NaN or a masked entry is a gap. In a SciPy sparse matrix the stored entries are the known
        ones, even if they are zero. It may be real or complex.
    weight : float, optional
        The price of an outlier. A larger one gives fewer outliers and a higher rank. The default
        is 1/√(the longer side × the share of entries known).
    sigma : float, default 0.0
        σ, the Euclidean norm of the small noise in all the known entries.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`. The method "newton" does not apply.

    Returns
    -------
    Result
        Its ``x`` is X, as a `LowRank`. ``outliers`` is S, and ``y`` is the proof. Both are sparse
        matrices.

    Raises
    ------
    ValueError
        If M is not a matrix, has no known entry or holds infinity, or `weight` is not positive.
    TypeError
        If an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If the solve ends without a proof. The result then holds the best point found.

    Notes
    -----
    No pair that fits costs less than (Re⟨M, y⟩ − σ‖y‖) / max(1, ‖y‖₂, ‖y‖∞/weight). Here ‖y‖ is the
    Euclidean norm of the entries of y, ‖y‖₂ is its largest singular value, and ‖y‖∞ is its largest
    absolute value.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> M = np.outer(np.linspace(1, 2, 20), np.linspace(1, 2, 20))
    >>> M[3, 5] += 50
    >>> errors = linbreg.robust_pca(M).outliers.toarray()
    >>> np.argwhere(abs(errors) > 1).tolist(), round(errors[3, 5])
    ([[3, 5]], 50)
    """
    settings = read_options(options)
    if settings.method == "newton":
        raise ValueError("method='newton' does not apply to robust_pca. Use method='auto'")
    if weight is not None:
        require_number("weight", weight)
    noise = read_sigma(sigma)
    known = without_repeats(read_entries(M, "M"))
    warn_of_empty(known, axes_of(M), ("the least nuclear norm puts zeros there",) * 2)
    if weight is None:
        weight = np.sqrt(min(known.shape) / len(known.values))

    layout = Completion(known)
    pattern, b = layout.pattern, known.values[layout.order][None]
    nuclear = FactoredNuclear(pattern, settings.mu is not None, layout.may_be_dense)
    J = NuclearPlusL1(nuclear, float(weight))
    A = SampledSum(pattern, b.dtype, 1.0 if settings.as_given else J.pace(b))
    problem = Problem(J, A, b, noise, partial(_present, layout), known.single, always_feasible=True)
    if settings.warm_start is not None:
        problem.warm = _inward(layout, settings.warm_start, A)
    with nullcontext() if layout.may_be_dense else layout.threads():
        return announce(run(problem, settings))


def _present(layout: Completion, x: Parts, y: Array) -> Answer:
    outliers = layout.spread(x.errors)
    outliers.eliminate_zeros()
    if layout.known.single:
        outliers.data = single(outliers.data)
    return layout.present(x.low.straightened(), y)._replace(outliers=outliers)


def _inward(layout: Completion, earlier: Result, A: SampledSum) -> tuple[Parts, Array]:
    """A result of `complete` will do, as one with no outliers."""
    low, y = layout.inward(earlier)
    known, errors = layout.known, np.zeros_like(y)
    if earlier.outliers is not None:
        errors = earlier.outliers[known.rows, known.cols][layout.order][None]
    return Parts(low, as_kind(errors, y.dtype.kind == "c").astype(y.dtype), A.pace), y
