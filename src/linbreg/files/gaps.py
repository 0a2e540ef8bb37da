"""Find a file's gaps, by NaN, by a mask and by transparency, and put the answer in them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.files.pixels import full_level
from linbreg.files.stored import Picture, Stored, shape_in_words


def as_vector(array: np.ndarray) -> np.ndarray:
    """One row or one column is a vector, since text and MATLAB have no other way to hold one."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def without_blank_lines(stored: Stored) -> Stored:
    """In one column a blank line reads as a gap. Where there can be none, it is only spacing."""
    if (table := stored.table) is None:
        return stored
    kept = [i for i, row in enumerate(table.layout.body) if any(table.grid.rows[row])]
    if not (blank := len(table.values) - len(kept)):
        return stored
    layout = replace(table.layout, body=[table.layout.body[i] for i in kept])
    table = replace(table, layout=layout, values=table.values[kept])
    return Stored(table.values, f"{stored.how}, less {blank} blank", table=table)


def first_place(stored: Stored, flags: np.ndarray) -> str:
    """Where the first flagged value is: in a table by its line, and elsewhere counted from 1."""
    index = [int(k) for k in np.unravel_index(flags.argmax(), flags.shape)]
    if (table := stored.table) is not None:
        return table.grid.where(table.layout.body[index[0]], table.columns[index[1]])
    words = "row {}, column {}" if len(index) == 2 else "place " + ", ".join(["{}"] * len(index))
    return words.format(*(k + 1 for k in index))


def require_all(spec: str, stored: Stored) -> None:
    """The library would, but with no file's name and counting from 0."""
    in_memory = type(stored.values) is np.ndarray  # A mapped file is checked as it is solved.
    if in_memory and (bad := ~np.isfinite(stored.values)).any():
        what = "a gap or NaN" if np.isnan(stored.values[bad][0]) else "infinite"
        raise ValueError(f"{spec}: {first_place(stored, bad)} is {what}; it must be a number")


def read_mask(mask: Stored, shape: tuple[int, ...], invert: bool = False) -> np.ndarray:
    """True where measured, in `shape`. In an image that is white; any shade is a soft edge."""
    flags = mask.dense("the mask")
    if mask.picture:
        if invert:
            flags = (flags.max() or 1) - flags
        if mask.picture.colour:
            flags = flags.min(axis=-1)
        known = (flags == flags.max()) & (flags > 0)
        if ((flags > 0) & ~known).mean() > 0.5:
            raise ValueError("the mask is mostly grey; it must be white where known, else black")
        if (alpha := mask.picture.alpha) is not None:
            known = known | (alpha == 0) if invert else known & (alpha == alpha.max())
    elif np.isin(flags, (0, 1)).all() or np.isin(flags, (0, 255)).all():
        known = (flags != 0) != invert
    else:
        raise ValueError("the mask must hold only 1 where measured and 0 where not")
    if known.size == math.prod(shape) == max(shape, default=1) and as_vector(known).ndim == 1:
        known = known.reshape(shape)  # A row masks a column.
    try:
        return np.broadcast_to(known, shape)
    except ValueError:
        sizes = shape_in_words(known.shape), shape_in_words(shape)
        raise ValueError("the mask is {}, but the data are {}".format(*sizes)) from None


def with_gaps(
    data: Stored, mask: Stored | None, zero_is_missing: bool, invert: bool = False
) -> tuple[np.ndarray, Picture | None]:
    """The values with NaN for each gap, and the picture as it will be once they are filled."""
    values, picture = data.dense("the data"), data.picture
    colour = bool(picture and picture.colour)
    shape = values.shape[:-1] if colour else values.shape
    known: np.ndarray = np.ones(shape, bool)
    if mask is not None:
        channel = picture.axes.find("C") if picture else -1
        if channel >= 0 and mask.values.ndim < len(shape):  # One mask serves every channel.
            one = shape[:channel] + shape[channel + 1 :]
            known = np.expand_dims(read_mask(mask, one, invert), channel)
        else:
            known = read_mask(mask, shape, invert)
    elif scipy.sparse.issparse(data.values):
        known[...] = False
        known[data.values.tocoo().coords] = True
    if picture and picture.alpha is not None:
        visible = picture.alpha > 0
        # With a mask, what is transparent outside it is a background and stays so.
        filled = ~visible if mask is None else ~known
        picture = replace(picture, alpha=np.where(filled, full_level(picture.dtype), picture.alpha))
        known = known & visible
    known = known[..., None] if colour else known
    if zero_is_missing and mask is None:
        known = known & (values != 0)
    return np.where(known, values, np.nan), picture


def write_like_table(path: Path, table: Any, answer: np.ndarray) -> None:
    """The table that was read, with its header and text, and each number that has changed."""
    from linbreg.files.tables.filling import fillable, write_filled

    table = replace(table, values=np.where(answer == table.values, table.values, np.nan))
    gaps = fillable(table, spacing=False)  # An empty row is a lost sample of every signal.
    write_filled(path, table, np.where(gaps, answer, np.nan), exact=True)
