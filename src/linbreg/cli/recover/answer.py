"""Put what was solved back in the shape of the input, and write it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from linbreg import files
from linbreg.cli.recover.given import Given
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.notes import Notes
from linbreg.cli.shared.report import plain_warnings
from linbreg.files import bart
from linbreg.files.stored import Header, Picture, as_vector, beyond_doubles, with_every_digit
from linbreg.files.tables.table import Table
from linbreg.files.tables.writing import fillable, write_filled


def check(request: Request, given: Given) -> None:
    """Refuse now an output that could not hold the answer."""
    combined = _combines(request, given)
    shape = (given.signal[..., 0] if combined else _arranged(given.data, request, given)).shape
    itemsize = 16 if given.fourier or given.data.dtype.kind == "c" else 8
    files.check_fit(request.output, shape, _header(request, given), itemsize)


def write(
    request: Request, given: Given, x: np.ndarray, image: np.ndarray | None, notes: Notes
) -> None:
    """`image` is the combination of the coils, if the solve has made one."""
    path, data, table = request.output, given.data, given.table
    if _combines(request, given):
        changes = files.write_array(path, np.linalg.norm(x, axis=-1) if image is None else image)
        return notes.wrote(path, ", ".join(filter(None, ["the coils combined", changes])))
    answer = given.parts.join(x)
    if request.sigma == 0 and not given.fourier:  # A solver fits what is known only to within tol.
        known = data if request.bounds is None else data.clip(*request.bounds)
        answer = np.where(np.isnan(data), answer, known)
        if not table and beyond_doubles(data):  # Only the file still has their last digits.
            answer = with_every_digit(answer, files.read_array(request.source))
    if table:
        answer[:, given.parts.times] = np.nan
        answer = np.where(np.isnan(answer), table.values, answer)
    if table and files.format_of(path) == "tables":
        _write_like_table(path, table, answer)
        return notes.wrote(path)
    changes = files.write_array(path, _arranged(answer, request, given), _header(request, given))
    return notes.wrote(path, changes or "an image for each coil" * given.coils)


def _combines(request: Request, given: Given) -> bool:
    return given.coils and files.format_of(request.output) == "images"


def _as_colours(request: Request, given: Given) -> bool:
    """Whether three channels of an array go to an image, as red, green and blue."""
    marked = given.channel_axis is not None and not given.fourier
    return marked and given.signal.shape[2:] == (3,) and files.format_of(request.output) == "images"


def _header(request: Request, given: Given) -> Header | None:
    if not _as_colours(request, given) or isinstance(given.header, Picture):
        return given.header
    return Picture(given.data.real.dtype, colour=True)


def _arranged(array: np.ndarray, request: Request, given: Given) -> np.ndarray:
    """In the data's shape, but for the axes that only one of the two formats wants."""
    source, target = request.family, files.format_of(request.output)
    if source == target:
        return array
    if target == "bart" and given.channel_axis is not None:
        return bart.arranged(array, given.channel_axis)
    if target == "images" and given.channel_axis is not None and given.signal.ndim == 3:
        channels = given.parts.split(array)
        return channels if _as_colours(request, given) else np.moveaxis(channels, -1, 0)
    if source == "bart" and target in ("images", "tables", "matrix_market"):
        return np.atleast_1d(array.squeeze())
    vector = target == "numpy" and not isinstance(given.header, Picture)
    return as_vector(array) if vector else array


def _write_like_table(path: Path, table: Table, answer: np.ndarray) -> None:
    """The table that was read, with its header and text, and each number that has changed."""
    table = replace(table, values=np.where(answer == table.values, table.values, np.nan))
    gaps = fillable(table, spacing=False)  # An empty row is a lost sample of every signal.
    with plain_warnings():
        write_filled(path, table, np.where(gaps, answer, np.nan), exact=True)
