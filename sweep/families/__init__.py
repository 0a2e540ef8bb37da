"""A family is a function from a random generator to a `Case`. List it here to add it.

`drawing.py` says which numbers belong to it.
"""

from collections.abc import Callable

from numpy.random import Generator

from sweep.case import Case
from sweep.families import hard, low_rank, priors, programs, pursuit, signals

FAMILIES: dict[str, Callable[[Generator], Case]] = {
    family.__name__: family
    for family in (
        programs.linprog_dense,
        programs.linprog_sparse,
        programs.solve_linear,
        pursuit.pursuit_dense,
        pursuit.pursuit_sparse,
        pursuit.pursuit_operator,
        pursuit.pursuit_batch,
        pursuit.solve_l1,
        pursuit.solve_group,
        low_rank.solve_nuclear,
        low_rank.complete,
        low_rank.robust_pca,
        signals.recover_dct,
        signals.recover_wavelet,
        signals.recover_tv,
        priors.solve_analysis,
        priors.solve_total_variation,
        hard.hard_programs,
        hard.hard_pursuit,
    )
}
