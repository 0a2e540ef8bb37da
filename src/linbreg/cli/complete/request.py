"""What ``linbreg complete`` was asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from linbreg import files
from linbreg.cli.shared.job import Job
from linbreg.files.tables.grid import Hints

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
    errors: Path | None
    hints: Hints
    columns: str | None
    exact: bool
    discrete: bool
    ordered: bool | None
    long: bool
    predict: str | None
    robust: Robust | None

    def check_fit(self, shape: tuple[int, ...]) -> None:
        """Fail now if a table of this shape could not be written."""
        for path in filter(None, (self.output, self.errors)):
            files.check_fit(path, shape)


def is_table(path: Path) -> bool:
    return files.format_of(path) == "tables"
