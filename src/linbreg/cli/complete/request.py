"""What ``linbreg complete`` was asked for, and the fit that answers it."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import linbreg
from linbreg import Imputation, Result, files
from linbreg.cli.shared.job import Job
from linbreg.files.stored import Matrix
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.spelling import rounded
from linbreg.notices import silenced

if TYPE_CHECKING:
    import pandas as pd


Labels = tuple[list[str], list[str]]  # of the rows and of the columns


class Robust(NamedTuple):
    """What to do with the cells that --robust distrusts."""

    replace: bool
    listing: Path | None


@dataclass(frozen=True)
class Request:
    job: Job
    source: str
    output: Path
    hints: Hints
    columns: str | None
    exact: bool
    predict: str | None
    robust: Robust | None

    @property
    def writes_table(self) -> bool:
        return files.format_of(self.output) == "tables"


def fit(request: Request, matrix: Matrix | pd.DataFrame, unsaid: str = "") -> Result | Imputation:
    """`unsaid` matches the warnings by position that the caller gives by label instead."""
    if np.iscomplexobj(matrix) and not request.exact:
        raise ValueError(f"{request.source} holds complex numbers, which need --exact")
    quiet = silenced(UserWarning, unsaid) if unsaid else nullcontext()
    exact = linbreg.robust_pca if request.robust else linbreg.complete
    with request.job.solving() as settings, quiet:
        return (exact if request.exact else linbreg.impute)(matrix, **settings)


def shown(request: Request, estimates: np.ndarray, known: np.ndarray) -> list[float]:
    return estimates.tolist() if request.exact else rounded(estimates, known)
