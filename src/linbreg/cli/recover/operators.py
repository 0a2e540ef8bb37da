"""What --psf, --angles and --matrix say of how the input was measured."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linbreg.cli.shared.equations import only_numbers
from linbreg.cli.shared.report import Notes
from linbreg.files.stored import Matrix, Stored, as_dense, as_vector
from linbreg.files.tables.grid import Hints
from linbreg.files.words import counted, shape_in_words

_SUM_TOLERANCE = 0.01  # A point spread function typed with few digits sums to about 1.


@dataclass(frozen=True)
class Operator:
    measured: Any  # as `reconstruct` takes it
    what: str  # the measurements are, as the title of their picture
    baseline: str  # the plain method, in words
    shape: tuple[int, ...] | None = None  # of a channel of the answer, if unlike the data


def blur(spec: str, hints: Hints, shape: tuple[int, ...], notes: Notes) -> Operator:
    """`shape` is that of one channel of the data."""
    from linbreg.measurements import Blur

    stored = _read(spec, hints, notes)
    psf = _numbers(spec, stored)
    if stored.picture and stored.picture.colour:
        if np.ptp(psf, axis=-1).any():
            raise ValueError(f"--psf {spec} is in colour; give a grey one, for all the channels")
        psf = psf[..., 0]
    psf = as_vector(psf) if len(shape) == 1 else psf
    if psf.ndim != len(shape):
        raise ValueError(
            f"--psf {spec} is {shape_in_words(psf.shape)}, but the data are "
            f"{shape_in_words(shape)}, and both need the same number of axes. If an axis of the "
            "data counts channels, name it with --channel-axis"
        )
    if np.greater(psf.shape, shape).any():
        raise ValueError(
            f"--psf {spec} is {shape_in_words(psf.shape)}, which is larger than the data, "
            f"{shape_in_words(shape)}. Crop it, or see whether the two files are swapped"
        )
    total = psf.sum()
    if total and abs(total - 1) > _SUM_TOLERANCE:
        if stored.picture:  # Its brightness was chosen to be seen.
            psf = psf / total
            notes.add(f"Scaled {spec} to a sum of 1")
        else:
            notes.add(
                f"linbreg: warning: {spec} sums to {total:.4g}, not 1, so the answer is on "
                "another scale than the data"
            )
    return Operator(Blur(psf), "Blurred", "the blurred data")


def projections(spec: str, hints: Hints, shape: tuple[int, ...], notes: Notes) -> Operator:
    """`shape` is that of one slice of the sinogram."""
    from linbreg.measurements import Projections

    angles = np.atleast_1d(_numbers(spec, _read(spec, hints, notes)).squeeze())
    if angles.ndim != 1:
        raise ValueError(
            f"--angles {spec} must be one row or one column, but it is "
            f"{shape_in_words(angles.shape)}"
        )
    if len(shape) != 2:
        raise ValueError(
            f"--angles needs a sinogram of detectors × views, not {shape_in_words(shape)} values"
        )
    detectors, views = shape
    if len(angles) != views:
        raise ValueError(
            f"--angles {spec} has {counted(len(angles), 'angle')}, but the sinogram has "
            f"{counted(views, 'view')}, one in each column"
            + ". Is it transposed?"
            * (len(angles) == detectors)
        )
    if np.ptp(angles) <= 2 * np.pi and views > 1:
        notes.add(
            f"linbreg: warning: the angles span only {np.ptp(angles):.3g} degrees. If they are in "
            "radians, convert them"
        )
    return Operator(
        Projections(angles), "Sinogram", "filtered back-projection", (detectors, detectors)
    )


def product(A: Matrix, shape: tuple[int, ...] | None) -> Operator:
    """The answer is a vector, unless `shape` says otherwise."""
    unknowns = A.shape[1]
    if shape is not None and math.prod(shape) != unknowns:
        raise ValueError(
            f"--shape gives {shape_in_words(shape)}, or {counted(math.prod(shape), 'value')}, but "
            f"the matrix has {counted(unknowns, 'column')}"
        )
    return Operator(A, "Measurements", "least squares", shape or (unknowns,))


def _read(spec: str, hints: Hints, notes: Notes) -> Stored:
    """--missing and --header speak of the data alone."""
    return notes.read(spec, replace(hints, missing=(), header=None))


def _numbers(spec: str, stored: Stored) -> np.ndarray:
    values = as_dense(only_numbers(spec, stored), spec)
    return values.astype(np.result_type(values, float))
