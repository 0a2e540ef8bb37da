"""Rows and columns that a well-scaled system does not need."""

import numpy as np
from numpy.random import Generator

from sweep.chance import chance, huge, normal
from sweep.system import System


def pad_rows(rng: Generator, system: System) -> None:
    if chance(rng, 0.25):
        for row in rng.integers(len(system.A), size=rng.integers(1, 4)):
            system.add_row(system.A[row], system.b[row], system.at_most[row])
        system.notes.append("repeated rows")
    if chance(rng, 0.15):
        at_most = system.at_most.any() and chance(rng, 0.5)
        system.add_row(np.zeros(system.A.shape[1]), float(at_most and chance(rng, 0.5)), at_most)
        system.notes.append("an empty row")


def pad_columns(rng: Generator, system: System, low: float) -> None:
    """Add a column of price 1 and of almost no effect. A change of its unit makes it dear."""
    if not chance(rng, 0.25):
        return
    column = normal(rng, len(system.A)) * system.A.any(axis=1) / huge(rng)
    # Any effect at all could make an infeasible system feasible, far away.
    empty = system.status != "optimal" or chance(rng, 0.4)
    system.add_unused_column(0 * column if empty else column, low)
    system.notes.append(f"an {'empty' if empty else 'unused'} column with a huge cost")
