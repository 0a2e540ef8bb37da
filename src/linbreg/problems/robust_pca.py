"""Robust principal component analysis: a low-rank matrix behind gross errors and gaps."""

from contextlib import nullcontext
from functools import partial
from typing import Any, Unpack

import numpy as np

from linbreg.engine.options import Options, read_options, require_number
from linbreg.engine.problem import Answer, Problem
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.inputs.entries import read_entries, warn_of_empty
from linbreg.inputs.vectors import as_kind, read_sigma
from linbreg.linalg.arrays import Array, single
from linbreg.problems.complete import without_repeats
from linbreg.problems.sampled_matrix import Completion
from linbreg.regularizers.factored_nuclear import FactoredNuclear
from linbreg.robust.parts import NuclearPlusL1, Parts, SampledSum
from linbreg.robust.solve import solve_robust
from linbreg.storage.labelled import axes_of


def robust_pca(
    M: Any, *, weight: float | None = None, sigma: float = 0.0, **options: Unpack[Options]
) -> Result:
    """Minimise ‖X‖_* + weight·‖S‖₁, with X + S within σ of M on the known entries.

    Parameters
    ----------
    M : (m, n) array, DataFrame, masked array or SciPy sparse matrix
        NaN or a masked entry is a gap. A sparse matrix's stored entries, zeros too, are the
        known ones. Real or complex.
    weight : float, optional
        The price of an outlier: a larger one gives fewer, and a higher rank. The default is
        1/√(the longer side × the share of entries known).
    sigma : float
        The Euclidean norm of the small noise in all the known entries.
    **options
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `x` is X, a `LowRank`. `outliers` is S and `y` is the proof, both sparse matrices. No pair
        that fits costs less than (Re⟨M, y⟩ − σ‖y‖_F) / max(1, ‖y‖₂, max|y|/weight).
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
        return announce(solve_robust(problem, settings, layout.may_be_dense))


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
