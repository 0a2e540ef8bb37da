"""Linear programs in MPS format. HiGHS reads them, and never solves them."""

from __future__ import annotations

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeVar

import numpy as np
import scipy.sparse

from linbreg.files.encodings import read_lines
from linbreg.files.mps.respelling import Plain, make_plain
from linbreg.files.refusals import reading
from linbreg.runtime.interrupts import cleaning_up
from linbreg.storage.extras import require

if TYPE_CHECKING:
    from highspy import Highs, HighsLp


_Values = TypeVar("_Values", float, np.ndarray)


class Arguments(TypedDict):
    c: np.ndarray
    A_ub: scipy.sparse.csr_array
    b_ub: np.ndarray
    A_eq: scipy.sparse.csr_array
    b_eq: np.ndarray
    bounds: np.ndarray


@dataclass(frozen=True)
class Model:
    """Optimise cost·x + constant subject to row_low ≤ A·x ≤ row_high and low ≤ x ≤ high."""

    names: list[str]
    maximise: bool
    cost: np.ndarray
    constant: float
    A: scipy.sparse.csr_array
    row_low: np.ndarray
    row_high: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def arguments(self) -> Arguments:
        """The arguments of `linprog`, or of SciPy's. A range becomes two inequalities."""
        equal = self.row_low == self.row_high
        above, below = ~equal & (self.row_high < np.inf), ~equal & (self.row_low > -np.inf)
        rows = np.concatenate([np.flatnonzero(above), np.flatnonzero(below)])
        upper = self.A[rows]
        upper.data[upper.indptr[np.count_nonzero(above)] :] *= -1
        return {
            "c": -self.cost if self.maximise else self.cost,
            "A_ub": upper,
            "b_ub": np.concatenate([self.row_high[above], -self.row_low[below]]),
            "A_eq": self.A[np.flatnonzero(equal)],
            "b_eq": self.row_low[equal],
            "bounds": np.column_stack([self.low, self.high]),
        }

    def objective(self, minimised: _Values) -> _Values:
        """The model's own objective, from that of `arguments`."""
        return self.constant - minimised if self.maximise else self.constant + minimised


def read_mps(path: Path) -> Model:
    """Read the model in `path`, or raise an error that names the file and the cause."""
    highs = require("highspy", "reading MPS").Highs()
    with reading(path):
        plain = make_plain(read_lines(path))
        return _model(_parse(highs, plain), plain)


def _parse(highs: Highs, plain: Plain) -> HighsLp:
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that it allows
    highs.setOptionValue("large_matrix_value", np.inf)
    temporary = tempfile.TemporaryDirectory()
    with cleaning_up(temporary.cleanup):
        folder = temporary.name
        copy, log_file = Path(folder, "model.mps"), Path(folder, "log")
        copy.write_text("\n".join(plain.lines()) + "\n", "ascii")
        highs.setOptionValue("log_file", str(log_file))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        log = log_file.read_text("utf-8", "replace").splitlines()
    # A warning means that part of the model was left out.
    for line in log:
        if line.startswith(("WARNING:", "ERROR:")):
            raise ValueError(_in_users_names(line.partition(":")[2].strip(), plain))
    if status.name != "kOk":
        raise ValueError("it is not a valid MPS model")
    return highs.getLp()


def _in_users_names(complaint: str, plain: Plain) -> str:
    names = {alias: name for name, alias in [*plain.rows.items(), *plain.columns.items()]}
    complaint = " ".join(complaint.removesuffix(": ignored").split())
    complaint = re.sub(r"\d+ \((?:Row|Col) (\w+)\)", r'"\1"', complaint)
    complaint = complaint.replace("HighsSparseMatrix User matrix", "the")
    return re.sub(r'"(\w+)"', lambda alias: repr(names.get(alias[1], alias[1])), complaint)


def _model(lp: HighsLp, plain: Plain) -> Model:
    names, stored = list(plain.columns), lp.a_matrix_
    cost, low, high = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
    if (crossed := np.flatnonzero(low > high)).size:
        # Readers disagree on whether a negative UP alone also takes away the lower bound.
        j = crossed[0]
        advice = "; add an MI bound if it has no lower one" if low[j] == 0 else ""
        raise ValueError(f"{names[j]!r} has the bounds {low[j]:g} ≤ x ≤ {high[j]:g}{advice}")
    if (infinite := np.flatnonzero(~np.isfinite(cost))).size:
        raise ValueError(f"the cost of {names[infinite[0]]!r} is infinite (1e20 or more)")
    if not np.isfinite(lp.offset_):
        raise ValueError("the objective's constant is infinite")
    A = scipy.sparse.csc_array(
        (stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_), float
    )
    rows = np.array(lp.row_lower_), np.array(lp.row_upper_)
    return Model(names, plain.maximise, cost, lp.offset_, A.tocsr(), *rows, low, high)
