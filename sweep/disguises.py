"""Restatements of a system that keep its solution, up to a known unit and shift."""

import numpy as np
from numpy.random import Generator

from sweep.chance import chance, huge, matrix, normal, offset, units
from sweep.system import System


def disguise(
    rng: Generator, system: System, *, priced: bool, movable: np.ndarray | bool = False
) -> None:
    """Apply some of the steps below.

    `priced` says that the call takes weights or costs, so that each unknown can have its own unit.
    `movable` marks the unknowns whose shift changes the objective by no more than a constant.
    """
    exact = not system.sigma.any()
    # Never both a shift and mixing: each costs six digits, and float64 cannot spare twelve.
    if np.any(movable) and chance(rng, 0.4):
        shift_unknowns(rng, system, movable)
    # Mixing would shrink the margin of an infeasible system to less than the tolerance.
    elif exact and system.status != "infeasible" and chance(rng, 0.25):
        mix_rows(rng, system)
    if system.unused:
        make_dear(rng, system)
    if priced and chance(rng, 0.6):
        scale_columns(system, units(rng, len(system.price)))
        system.notes.append("column units")
    if priced and chance(rng, 0.6):
        system.price = system.price * units(rng)
        system.notes.append("a unit of cost")
    if exact and chance(rng, 0.6):
        rows = units(rng, (len(system.A), 1))
        system.A, system.b = system.A * rows, system.b * rows
        system.notes.append("row units")
    elif chance(rng, 0.6):
        unit = units(rng)
        system.A, system.b, system.sigma = system.A * unit, system.b * unit, system.sigma * unit
        system.notes.append("one unit for all rows")


def shift_unknowns(
    rng: Generator, system: System, movable: np.ndarray | bool, alike: bool = False
) -> None:
    n = len(system.price)
    shift = offset(rng) * (np.ones(n) if alike else rng.uniform(0.1, 1, n)) * movable
    # An unused column stays at zero, or its huge price would swamp the objective in float64.
    shift[n - system.unused :] = 0
    system.shift = shift[:, None]
    system.b = system.b + system.A @ system.shift
    system.low, system.high = system.low + shift, system.high + shift
    system.notes.append(f"an offset of {abs(shift).max():.0e}")


def mix_rows(rng: Generator, system: System) -> None:
    rows = np.flatnonzero(~system.at_most)
    if len(rows) < 2:
        return
    left, right = (np.linalg.qr(normal(rng, (len(rows), len(rows)))).Q for _ in range(2))
    condition = 10 ** rng.uniform(1, 6)
    mixing = np.eye(len(system.A))
    mixing[np.ix_(rows, rows)] = left * np.geomspace(1, 1 / condition, len(rows)) @ right
    system.A, system.b = mixing @ system.A, mixing @ system.b
    system.notes.append(f"rows mixed with condition {condition:.0e}")


def make_dear(rng: Generator, system: System) -> None:
    """Give the unused columns entries of about 1, and so huge prices."""
    factors = np.ones(len(system.price))
    for column in range(-system.unused, 0):
        largest = abs(system.A[:, column]).max()
        factors[column] = 1 / largest if largest else huge(rng)
    scale_columns(system, factors)


def scale_columns(system: System, factors: np.ndarray) -> None:
    system.A, system.price = system.A * factors, system.price * factors
    system.low, system.high = system.low / factors, system.high / factors
    system.unit = system.unit / factors[:, None]


def scale_b(rng: Generator, system: System, apart: bool = False) -> None:
    """Change the unit of b and of x; with `apart`, for each column of a batch on its own."""
    if not chance(rng, 0.6):
        return
    factors = units(rng, system.b.shape[1] if apart and not system.bounded else 1)
    system.b, system.sigma = system.b * factors, system.sigma * factors
    system.low, system.high = system.low * factors[0], system.high * factors[0]
    system.unit = system.unit * factors
    system.notes.append("a unit of b")


def loosen_bounds(rng: Generator, system: System) -> None:
    """Put huge bounds where there were none. They would stop a ray, so unbounded cases get none."""
    if system.status == "unbounded" or not chance(rng, 0.3):
        return
    n = len(system.price)
    far = np.where(rng.random((2, n)) < 0.7, huge(rng, (2, n)), np.inf)
    system.low = np.where(np.isfinite(system.low), system.low, -far[0])
    system.high = np.where(np.isfinite(system.high), system.high, far[1])
    system.notes.append("loose bounds")


def add_slack_rows(rng: Generator, system: System) -> None:
    """Add inequalities that no solution comes near. Like loose bounds, they would stop a ray."""
    if system.status == "unbounded" or not chance(rng, 0.3):
        return
    rows = matrix(rng, rng.integers(1, 4), len(system.price))
    # These are scaled up later, and would then dwarf the rest of the row.
    rows[:, rows.shape[1] - system.unused :] = 0
    for row in rows:
        system.add_row(row, huge(rng), at_most=True)
    system.notes.append("slack rows")
