"""What the user asked of ``linbreg recover``, checked as far as it can be before reading."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from linbreg import Result, files
from linbreg.cli.shared.job import Job
from linbreg.files.tables.grid import Hints
from linbreg.inputs.bounds import read_bounds


@dataclass(frozen=True)
class Request:
    source: str
    named_output: Path
    mask: str | None
    invert_mask: bool
    grow: int
    dropouts: list[str]  # the text of each --gap
    columns: str | None
    time: str | None
    channel_axis: int | None
    measured: Literal["samples", "fourier"] | None
    basis: str | None
    bounds: tuple[float, float] | None
    sigma: float
    hints: Hints
    job: Job

    @cached_property
    def path(self) -> Path:
        return files.split_spec(self.source)[0]

    @property
    def family(self) -> str:
        return files.format_of(self.path)

    @property
    def output(self) -> Path:
        """BART's users name a pair of files by its stem."""
        path = self.named_output
        stem = self.family == "bart" and not path.suffix and not path.is_dir()
        return files.main_file(path, stem)

    @property
    def stated(self) -> bool:
        """Whether the user states the problem, or leaves it to `reconstruct`."""
        return self.basis is not None or isinstance(self.job.earlier, Result)

    def check(self) -> None:
        masks = [] if self.mask is None else [files.split_spec(self.mask)[0]]
        self.job.check(self.output, files.output_suffixes(), [self.path, *masks])
        fourier = self.measured == "fourier"
        if self.mask is None and (self.invert_mask or self.grow):
            raise ValueError(f"{'--invert-mask' if self.invert_mask else '--grow'} needs --mask")
        if self.time is not None and (fourier or self.family != "tables"):
            raise ValueError("--time is for samples in text or a workbook")
        if self.columns is not None and self.family != "tables":
            raise ValueError(f"--columns is for text and workbooks, but {self.path} is not one")
        if self.dropouts and (fourier or self.family != "wav"):
            raise ValueError("--gap is for the samples of a WAV file; for others, use --mask")
        read_bounds(self.bounds, (1,))
