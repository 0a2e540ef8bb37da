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
from linbreg.problems.noisy_matrix import FactorsFirst
from linbreg.problems.sampled_matrix import Completion
from linbreg.storage.labelled import axes_of


def complete(M: Data, *, sigma: float = 0.0, **options: Unpack[Options]) -> Result:
    """Minimise the sum of X's singular values, with X within σ of M on the known entries.

    For real tables, which are noisy and in mixed units, use `impute`.

    Parameters
    ----------
    M : (m, n) array, DataFrame, masked array or SciPy sparse matrix
        NaN or a masked entry is a gap. A sparse matrix's stored entries, zeros too, are the
        known ones. Real or complex.
    sigma : float
        The Euclidean norm of the noise in all the known entries.
    **options
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `x` is a `LowRank`, and `y` is a sparse matrix on the known entries. No X that fits has a
        smaller norm than (Re⟨M, y⟩ − σ‖y‖_F) / max(1, ‖y‖₂).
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
