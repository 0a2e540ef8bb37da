"""Place the traces of a survey by their inline and crossline numbers."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from linbreg.files.words import counted, listed

_LEAST_FULL = 0.1  # the share of a grid that its traces must cover
_NOWHERE = -1
_NAMES = ("inline", "crossline")


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]  # along all axes but time
    traces: np.ndarray  # those that have a place, by their index in the file
    places: tuple[np.ndarray, ...]  # of each of them
    axes: tuple[str, ...] = ()  # none, if the traces are in the file's order
    doubts: tuple[str, ...] = ()


def placed(traces: np.ndarray, lines: np.ndarray, dead: np.ndarray) -> Grid:
    """`lines` has the inline and crossline of each of `traces`. They may have been left 0."""
    numbered = lines.any(axis=1) & ~(dead & (_is_blank(lines[:, 0]) | _is_blank(lines[:, 1])))
    numbers = [np.unique(each) for each in lines[numbered].T]
    axes = [k for k in (0, 1) if len(numbers[k]) > 1]
    count, distinct = int(numbered.sum()), len(np.unique(lines[numbered], axis=0))

    def in_order(*doubts: str) -> Grid:
        doubts = tuple(f"{each}, so they are taken in the file's order" for each in doubts)
        return Grid((len(traces),), traces, (np.arange(len(traces)),), doubts=doubts)

    # Traces that are too few to branch are a path across the survey.
    if not axes or distinct < sum(map(len, numbers)) - (len(axes) == 1):
        return in_order()
    if distinct < count:
        return in_order("some traces share their inline and crossline")
    doubts = []
    ticks = [_evenly(numbers[k], count) for k in axes]
    if not _is_full(ticks, count):
        ticks = [numbers[k] for k in axes]
        if len(axes) == 1 or not _is_full(ticks, count):
            return in_order("the line numbers of the traces fit no grid, or cover too little of it")
        doubts.append("the line numbers fit no even grid, so the lines count as evenly spaced")
    shape = tuple(map(len, ticks))
    index = [np.searchsorted(each, lines[numbered, k]) for each, k in zip(ticks, axes, strict=True)]
    cells = np.full(len(traces), _NOWHERE)
    cells[numbered] = np.ravel_multi_index(index, shape)
    if not numbered.all():
        cells = _with_unnumbered(cells, shape, _origin(ticks))
        if len(axes) == 1 and _NOWHERE in cells:  # The order tells more than the numbers do.
            skips = shape[0] > len(traces)
            return in_order("some traces have no line numbers") if skips else in_order()
        doubts += _of_unnumbered(traces, ~numbered & (cells != _origin(ticks)), cells)
    if len(axes) == 1 and cells[0] > cells[-1]:  # A line keeps its direction.
        cells = shape[0] - 1 - cells
    found = cells != _NOWHERE
    names = tuple(_NAMES[k] for k in axes)
    return Grid(shape, traces[found], np.unravel_index(cells[found], shape), names, tuple(doubts))


def _is_blank(numbers: np.ndarray) -> np.ndarray:
    """The zeros, if they lie more than a step before all other numbers."""
    others = np.unique(numbers[numbers != 0])
    step = np.diff(others).min() if len(others) > 1 else 1
    return (numbers == 0) & (len(others) > 0 and others[0] > step)


def _evenly(numbers: np.ndarray, traces: int) -> np.ndarray:
    """With the numbers that are skipped; none, if they keep to no step or skip far too many."""
    steps = np.diff(numbers)
    step = steps.min()
    if (steps % step).any() or _LEAST_FULL * steps.sum() / step > traces:
        return numbers[:0]
    return np.arange(numbers[0], numbers[-1] + 1, step)


def _is_full(ticks: list[np.ndarray], traces: int) -> bool:
    return 0 < _LEAST_FULL * np.prod([len(each) for each in ticks], dtype=float) <= traces


def _origin(ticks: list[np.ndarray]) -> int | None:
    """The cell whose numbers really are 0, if there is one."""
    if not all(0 in each for each in ticks):
        return None
    index = [np.searchsorted(each, 0) for each in ticks]
    return int(np.ravel_multi_index(index, [len(each) for each in ticks]))


def _with_unnumbered(cells: np.ndarray, shape: tuple[int, ...], origin: int | None) -> np.ndarray:
    """In a sorted file, a run of such traces fills the room between its neighbours, if it fits."""
    cells, known = cells.copy(), np.flatnonzero(cells != _NOWHERE)
    grid = np.arange(np.prod(shape)).reshape(shape)
    for signs, order in product(product((1, -1), repeat=len(shape)), ("C", "F")):
        route = grid[tuple(slice(None, None, sign) for sign in signs)].ravel(order)  # type: ignore[arg-type]
        steps = np.r_[-1, np.argsort(route)[cells[known]], grid.size]
        if (np.diff(steps) > 0).all():
            ends = np.r_[-1, known, len(cells)]
            for k in np.flatnonzero((np.diff(ends) > 1) & (np.diff(ends) == np.diff(steps))):
                cells[ends[k] + 1 : ends[k + 1]] = route[steps[k] + 1 : steps[k + 1]]
            break
    left, free = np.flatnonzero(cells == _NOWHERE), np.setdiff1d(grid, cells)
    if len(left) == 1 and origin in free:
        cells[left] = origin
    elif len(left) == len(free) == 1:
        cells[left] = free
    return cells


def _of_unnumbered(traces: np.ndarray, unnumbered: np.ndarray, cells: np.ndarray) -> list[str]:
    fates = {
        "placed by the order of the others": unnumbered & (cells != _NOWHERE),
        "neither used nor filled, for want of a place": cells == _NOWHERE,
    }
    return [
        f"a line number is 0 in {counted(int(which.sum()), 'trace')} "
        f"(number {listed(list(traces[which] + 1))}), {fate}"
        for fate, which in fates.items()
        if which.any()
    ]
