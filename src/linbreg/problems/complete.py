"""Matrix completion by the least nuclear norm."""

from typing import Unpack

import numpy as np

from linbreg.checks import Data
from linbreg.engine.certificate import Judge
from linbreg.engine.driver import Aids, drive
from linbreg.engine.options import Options, read_options
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.inputs.entries import Entries, read_entries, warn_of_empty
from linbreg.inputs.vectors import read_sigma
from linbreg.linalg.floating import usual_errstate
from linbreg.problems.noisy_matrix import FactorsFirst
from linbreg.problems.sampled_matrix import Completion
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
        return announce(drive(problem, settings, Aids(Judge.of(problem, settings), FactorsFirst)))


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
