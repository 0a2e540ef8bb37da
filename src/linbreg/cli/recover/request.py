"""The flags of ``linbreg recover``, and which of them go together."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from linbreg import Result, files
from linbreg.cli.shared.job import CommandJob
from linbreg.files.tables.grid import Hints
from linbreg.inputs.arguments import read_bounds

_OPERATORS = ("--psf", "--angles", "--matrix")
_MEASUREMENTS = ("--measured fourier", *_OPERATORS)
_ONLY_FOR_ESTIMATES = (*_OPERATORS, "--clipped", "--max-gap", "--sigma auto")
# No flag on the left goes with another on the right, and why.
_CONFLICTS = [
    (_MEASUREMENTS, _MEASUREMENTS, "each says how IN was measured"),
    (("--basis",), _ONLY_FOR_ESTIMATES, "drop --basis, and the model is chosen for you"),
    (("--max-gap", "--clipped"), _MEASUREMENTS, "it applies only to samples of the signal itself"),
    (("--time", "--gap"), ("--angles", "--matrix"), "these measurements have no axis of time"),
    (
        ("--mask", "--missing", "--columns", "--channel-axis"),
        ("--matrix",),
        "IN needs a number for each row of the matrix, and its columns are the channels",
    ),
]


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
    psf: str | None
    angles: str | None
    matrix: str | None
    shape: tuple[int, ...] | None
    clipped: str | None
    max_gap: int | None
    basis: str | None
    bounds: tuple[float, float] | None
    sigma: float | Literal["auto"]
    hints: Hints
    job: CommandJob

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

    @property
    def has_operator(self) -> bool:
        return any(flag in self._flags for flag in _OPERATORS)

    @cached_property
    def _flags(self) -> list[str]:
        """Those that were given, of the ones that may conflict."""
        values = {
            "--mask": self.mask,
            "--gap": self.dropouts or None,
            "--missing": self.hints.missing or None,
            "--columns": self.columns,
            "--time": self.time,
            "--channel-axis": self.channel_axis,
            f"--measured {self.measured}": self.measured,
            "--psf": self.psf,
            "--angles": self.angles,
            "--matrix": self.matrix,
            "--clipped": self.clipped,
            "--max-gap": self.max_gap,
            "--basis": self.basis,
            f"--sigma {self.sigma}": self.sigma,
        }
        return [flag for flag, value in values.items() if value is not None]

    def check(self) -> None:
        specs = self.source, self.mask, self.psf, self.angles, self.matrix
        inputs = [files.split_spec(spec)[0] for spec in specs if spec is not None]
        self.job.check(self.output, files.output_suffixes(), inputs)
        self._refuse_conflicts()
        fourier = self.measured == "fourier"
        if self.mask is None and (self.invert_mask or self.grow):
            raise ValueError(f"{'--invert-mask' if self.invert_mask else '--grow'} needs --mask")
        if self.shape is not None and self.matrix is None:
            raise ValueError("--shape needs --matrix; otherwise IN gives the answer's shape")
        if self.time is not None and (fourier or self.family != "tables"):
            raise ValueError("--time is for samples in text or a workbook")
        if self.columns is not None and self.family != "tables":
            raise ValueError(f"--columns is for text and workbooks, but {self.path} is not one")
        if self.dropouts and (fourier or self.family != "wav"):
            raise ValueError("--gap is for the samples of a WAV file; for others, use --mask")
        read_bounds(self.bounds, (1,))

    def _refuse_conflicts(self) -> None:
        for left, right, why in _CONFLICTS:
            for one in (flag for flag in self._flags if flag in left):
                if others := [flag for flag in self._flags if flag in right and flag != one]:
                    raise ValueError(f"{one} cannot go with {others[0]}: {why}")
        if self.stated and (flags := [flag for flag in self._flags if flag in _ONLY_FOR_ESTIMATES]):
            raise ValueError(
                f"{self.job.resume} holds a solve in a basis, which cannot go on with {flags[0]}; "
                "drop --resume"
            )


def read_shape(text: str | None) -> tuple[int, ...] | None:
    """The text of --shape, whose sizes may have spaces, commas or an x between them."""
    if text is None:
        return None
    sizes = re.split(r"[\s,x×]+", text.strip("()[], "))
    if len(sizes) > 3 or not all(size.isdecimal() and int(size) for size in sizes):
        raise ValueError(f"--shape takes one to three sizes, as in --shape 48 64, not {text!r}")
    return tuple(map(int, sizes))
