"""Write the answer of ``linbreg recover``, as much like its input as the answer allows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from linbreg import files
from linbreg.cli.recover.clipping import gain_to_fit, is_clipped
from linbreg.cli.recover.given import Given
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.report import Notes, plain_warnings
from linbreg.files import bart
from linbreg.files.images import full_level
from linbreg.files.stored import Header, Picture, as_vector, beyond_doubles, with_every_digit
from linbreg.files.tables.table import Table
from linbreg.files.tables.writing import fillable, write_filled
from linbreg.files.words import counted, listed


def check_output(request: Request, given: Given) -> None:
    """Refuse now an output that could not hold the answer."""
    if given.new_shape:
        array, header = _in_new_shape(np.broadcast_to(0.0, given.new_shape), request, given)
    elif _combines(request, given):
        array, header = given.signal[..., 0], _header(request, given)
    else:
        array, header = _arranged(given.data, request, given), _header(request, given)
    itemsize = 16 if given.fourier or given.data.dtype.kind == "c" else 8
    files.check_fit(request.output, array.shape, header, itemsize)


def write(
    request: Request, given: Given, x: np.ndarray, image: np.ndarray | None, notes: Notes
) -> None:
    """`image` is the combination of the coils, if the solve has made one."""
    path, table = request.output, given.table
    if _combines(request, given):
        changes = files.write_array(path, np.linalg.norm(x, axis=-1) if image is None else image)
        return notes.wrote(path, ", ".join(filter(None, ["the coils combined", changes])))
    if given.new_shape:
        changes = files.write_array(path, *_in_new_shape(x, request, given))
        lost = given.header.lost_in("no format") if given.header else []
        without = f"without the input's {listed(lost, len(lost))}" if lost else ""
        return notes.wrote(path, "; ".join(filter(None, [changes, without])))
    answer, header = _with_known(given.parts.join(x), request, given), _header(request, given)
    if request.clipped is not None and header and header.family == files.format_of(path):
        answer = _within_full_scale(answer, given, notes)
    if request.max_gap is not None and (count := int(np.isnan(x).sum())):
        answer, header, how = _with_gaps_marked(answer, header, request, given)
        notes.add(f"Left {counted(count, 'value')} missing, in gaps wider than --max-gap{how}")
    if table:
        answer[:, given.parts.times] = np.nan
        answer = np.where(np.isnan(answer), table.values, answer)
    if table and files.format_of(path) == "tables":
        _write_like_table(path, table, answer)
        return notes.wrote(path)
    changes = files.write_array(path, _arranged(answer, request, given), header)
    return notes.wrote(path, changes or "an image for each coil" * given.coils)


def _with_known(answer: np.ndarray, request: Request, given: Given) -> np.ndarray:
    """A solver fits what is known only to within tol."""
    if request.sigma != 0 or given.fourier or given.operator:
        return answer
    data = given.data
    known = data if request.bounds is None else data.clip(*request.bounds)
    answer = np.where(np.isnan(data) | is_clipped(data, given.levels), answer, known)
    if not given.table and beyond_doubles(data):  # Only the file still has their last digits.
        return with_every_digit(answer, files.read_array(request.source))
    return answer


def _within_full_scale(answer: np.ndarray, given: Given, notes: Notes) -> np.ndarray:
    if given.full_scale is None or (gain := gain_to_fit(answer, given.full_scale)) == 1:
        return answer
    notes.add(
        f"The rebuilt peaks pass the file's full scale, so every value is multiplied by {gain:.6g}."
        " A .npy file would keep the scale"
    )
    return gain * answer


def _with_gaps_marked(
    answer: np.ndarray, header: Header | None, request: Request, given: Given
) -> tuple[np.ndarray, Header | None, str]:
    """The answer and header that show what is left missing, and the end of a note on how."""
    target, left = files.format_of(request.output), np.isnan(answer)
    picture = header if isinstance(header, Picture) else None
    if target not in ("images", "seismic", "wav"):
        return answer, header, ""
    if target == "seismic":
        left &= ~left.all(axis=-1, keepdims=True)  # A whole trace is marked by its header.
        if not left.any():
            return answer, header, ", as dead traces"
    elif request.output.suffix.lower() == ".png":
        if picture is None or picture.dtype.kind != "u":
            return answer, header, ". They are black here; a .tif or .npy file would mark them"
    elif picture and picture.no_data is not None:
        return answer, header, ", as the no-data value"
    elif target == "images" and (picture or answer).dtype.kind in "fc":
        return answer, header, ", as NaN"
    answer = np.where(left, np.asarray(files.read_array(request.source)), answer)
    if picture and (picture.alpha is not None or picture.dtype == np.uint8):
        pixels = left.any(axis=-1) if picture.colour else left
        if pixels.ndim == 2:
            opaque = full_level(picture.dtype) if picture.alpha is None else picture.alpha
            return answer, replace(picture, alpha=np.where(pixels, 0, opaque)), ", as transparent"
    return answer, header, ". This file has no mark for them, so they keep the input's values"


def _combines(request: Request, given: Given) -> bool:
    return given.coils and files.format_of(request.output) == "images"


def _in_new_shape(
    x: np.ndarray, request: Request, given: Given
) -> tuple[np.ndarray, Header | None]:
    """An answer unlike the data in shape and units, which none of their metadata describes."""
    if files.format_of(request.output) != "images" or not given.parts.several or x.ndim != 3:
        return (x if given.channel_axis is None else np.moveaxis(x, -1, given.channel_axis)), None
    colour = given.header.colour if isinstance(given.header, Picture) else request.angles is None
    if colour and x.shape[2] == 3:
        return x, Picture(x.real.dtype, colour=True)
    return np.moveaxis(x, -1, 0), None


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
