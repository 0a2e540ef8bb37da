"""Hand a matrix to the library, and put its warnings in the command's terms."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

import linbreg
from linbreg import Imputation
from linbreg.cli.complete.fitted import Fitted
from linbreg.cli.complete.request import Labels, Request
from linbreg.cli.shared.missing import advising_missing
from linbreg.cli.shared.report import note
from linbreg.files.stored import Matrix
from linbreg.files.words import counted
from linbreg.inputs.entries import read_entries
from linbreg.runtime.notices import silenced
from linbreg.storage.memory import require_address_space, require_room

_BYTES_A_CELL = 150  # for the fit, at most; of a sparse matrix, only the known cells count
_MANY_CELLS, _KERNELS = 50_000, 100 << 20  # Such a fit also takes this for its compiled code.
_BLOCKS = 150 << 20  # and that of a sparse matrix for the dense pieces that it works on


@dataclass(frozen=True)
class Given:
    """What is to be fitted. A category's value is its code."""

    matrix: Matrix
    labels: Labels
    ordered: bool = False
    as_frame: Callable[[np.ndarray], Matrix] | None = None  # for a table, whose columns have roles
    unsaid: str = ""  # matches the warnings by position that the caller gives by label instead
    exempt: tuple[int, ...] = ()  # the columns that --robust does not judge
    locked: np.ndarray | None = None  # the cells that --replace leaves


def require_room_to_fit(cells: int, held: int = 0, sparse: bool = False) -> None:
    """`held` is the bytes that the input takes meanwhile."""
    size, what = held + _BYTES_A_CELL * cells, f"fitting {counted(cells, 'cell')}"
    require_room(size, what)
    if cells >= _MANY_CELLS:
        require_address_space(
            size + _KERNELS + sparse * _BLOCKS, what, libraries=["pandas", "numba"]
        )


def fit(request: Request, given: Given) -> Fitted:
    matrix, earlier = given.matrix, request.job.earlier
    if np.iscomplexobj(matrix) and not request.exact:
        raise ValueError(f"{request.source} holds complex numbers, which need --exact")
    if isinstance(earlier, Imputation) and _has_answered(earlier, request, given):
        note(f"{request.job.resume} is a finished fit of these data, so there is no new one")
        return Fitted(earlier, given.labels)
    table = given.as_frame(np.asarray(matrix)) if given.as_frame else matrix
    quiet = silenced(UserWarning, given.unsaid) if given.unsaid else nullcontext()
    advice = advising_missing(note, named=given.as_frame is not None)
    with request.job.solving() as settings, quiet, advice:
        if request.exact:
            solve = linbreg.robust_pca if request.robust else linbreg.complete
            return Fitted(solve(table, **settings), given.labels)
        if isinstance(earlier, Imputation) and _is_read_otherwise(earlier, table.shape):
            note(f"{request.job.resume} used other rows or columns of the table: starting afresh")
            settings["warm_start"] = None
        outcome = linbreg.impute(
            table, ordered=given.ordered, discrete=request.discrete, **settings
        )
    return Fitted(outcome, given.labels)


def _has_answered(earlier: Imputation, request: Request, given: Given) -> bool:
    """Whether --predict can do with the fit of --resume as it is."""
    asked = request.discrete, given.ordered, given.labels, given.matrix.shape
    done = earlier._form.discrete, earlier._ordered, earlier._labels, earlier._known.shape
    if request.predict is None or request.exact or request.job.tol is not None or asked != done:
        return False
    now, then = read_entries(given.matrix, request.source).merged(), earlier._known
    pairs = (now.rows, then.rows), (now.cols, then.cols), (now.values, then.values)
    return earlier.converged and all(np.array_equal(*pair) for pair in pairs)


def _is_read_otherwise(earlier: Imputation, shape: tuple[int, ...]) -> bool:
    """Other flags give a table other columns, and --predict may give it a spare row."""
    return earlier._form.shape != shape and abs(earlier._form.shape[0] - shape[0]) <= 1
