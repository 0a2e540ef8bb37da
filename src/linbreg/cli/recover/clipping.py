"""Clipped samples in a file: their levels, the signs of them, and room for the rebuilt peaks."""

import math
from typing import TypeAlias

import numpy as np

from linbreg.files.stored import Header
from linbreg.files.wav import Sound

Levels: TypeAlias = tuple[float, float]  # low and high; an infinite one is never reached
NO_LEVELS = -math.inf, math.inf
# A rounded peak holds its top value up to 2.4 times as long as the next. A clipped one, far longer.
_PILE_UP = 4


def full_scale(header: Header | None, dtype: np.dtype) -> Levels | None:
    """The levels at which the file's type of sample runs out, if it has any."""
    if isinstance(header, Sound):
        coding = header.coding
        step = 1 if coding.low else 1 << (8 * coding.width - coding.bits)
        top = 1 if coding.floats else ((1 << (coding.bits - 1)) - 1) * step
        return -top, top  # Many recorders stop one step short of the lowest value.
    if dtype.kind not in "iu":
        return None
    top = np.iinfo(dtype).max
    return (-top if dtype.kind == "i" else -math.inf), top  # Nothing is darker than black.


def read_levels(text: str | None, full: Levels | None) -> Levels:
    """The text of --clipped: ``full``, or ``LOW HIGH``."""
    if text is None:
        return NO_LEVELS
    if text == "full":
        if full is None:
            raise ValueError(
                "--clipped full needs a WAV file or samples stored as integers; give LOW and HIGH"
            )
        return full
    try:
        low, high = (
            side if word.lower() == "none" else float(word)
            for word, side in zip(text.split(), NO_LEVELS, strict=True)
        )
    except ValueError:
        raise ValueError(f"--clipped takes LOW and HIGH, or the word full, not {text!r}") from None
    if not low < high:
        raise ValueError(f"--clipped {text}: LOW must be below HIGH")
    return low, high


def is_clipped(data: np.ndarray, levels: Levels) -> np.ndarray:
    if levels == NO_LEVELS:
        return np.zeros(data.shape, bool)
    return (data <= levels[0]) | (data >= levels[1])


def clipped_in_words(data: np.ndarray, levels: Levels) -> str:
    if data.dtype.kind == "c":
        raise ValueError("--clipped needs real samples, but these are complex")
    clipped = is_clipped(data, levels)
    span = f"the samples run from {np.nanmin(data):.6g} to {np.nanmax(data):.6g}"
    if not clipped.any():
        return f"linbreg: warning: no sample reaches the levels of --clipped; {span}"
    if (clipped | np.isnan(data)).all():
        raise ValueError(f"no sample lies between the levels of --clipped; {span}")
    return f"Clipped: {clipped.sum():,} of {clipped.size:,} values ({clipped.mean():.1%})"


def signs_of_clipping(sound: np.ndarray, full: Levels | None) -> str:
    """A note with the flag to add, if a recording has flat tops at either extreme."""
    levels = -_flat_top(-sound), _flat_top(sound)
    if levels == NO_LEVELS:
        return ""
    clipped = is_clipped(sound, levels)
    flag = " ".join(repr(level).removesuffix(".0") for level in levels)
    if full is not None and is_clipped(sound[clipped], full).all():
        flag = "full"
    return f"Found {clipped.sum():,} samples that look clipped. To mend them, add --clipped {flag}"


def _flat_top(sound: np.ndarray) -> float:
    """The greatest value, if samples pile up there and in runs, and otherwise infinity."""
    top = float(np.nanmax(sound))
    at_top = sound == top
    below = sound.max(where=sound < top, initial=-math.inf)
    piled = at_top.sum() > _PILE_UP * (sound == below).sum() > 0
    return top if top > 0 and piled and (at_top[1:] & at_top[:-1]).any() else math.inf


def gain_to_fit(answer: np.ndarray, full: Levels) -> float:
    """The factor, at most 1, that keeps the file's type from clipping the peaks again."""
    return 1 / float(max(np.nanmin(answer) / full[0], np.nanmax(answer) / full[1], 1))
