"""Find and compare the cells of a large text as spans of its bytes, with no string for each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_BLOCK = 1 << 20  # bytes split at once, so that the work stays in the processor's cache
_WORD = 8  # bytes compared at once
_MASKS = np.array([(1 << 8 * n) - 1 for n in range(_WORD + 1)], np.uint64)
_NEWLINE, _RETURN, _QUOTE, _SPACE, _TAB = b'\n\r" \t'


class Block(NamedTuple):
    """Whole lines, less the blank ones."""

    starts: np.ndarray  # of each cell
    lengths: np.ndarray
    firsts: np.ndarray  # the first cell of each line
    widths: np.ndarray  # the number of its cells


class Spans:
    def __init__(self, text: str) -> None:
        self.is_ascii = text.isascii()
        self.data = text.encode() + b"\n" * _WORD  # so that a word can be read at any letter
        self.letters = np.frombuffer(self.data, np.uint8)
        self.words = np.ndarray(len(self.data) - _WORD + 1, "<u8", self.data, strides=(1,))

    def blocks(self, start: int, delimiter: str) -> Iterator[Block]:
        """Raises ValueError if a quote is open at the end of a line."""
        size = len(self.words)
        while start < size:
            end = self.data.find(b"\n", start + _BLOCK, size) + 1 or size
            yield self._split(start, end, ord(delimiter))
            start = end

    def _split(self, start: int, end: int, delimiter: int) -> Block:
        letters = self.letters[start:end]
        breaks = (letters == _NEWLINE) | (letters == _RETURN)
        parts = letters == delimiter
        if delimiter == _SPACE:
            parts |= letters == _TAB
        if self.data.find(b'"', start, end) >= 0:
            quoted = np.logical_xor.accumulate(letters == _QUOTE)
            if (quoted & breaks).any():
                raise ValueError("a quote is not closed")
            parts &= ~quoted
        ends = np.flatnonzero(breaks | parts)
        starts = np.r_[0, ends[:-1] + 1]
        last = breaks[ends]
        first = np.r_[True, last[:-1]]
        kept = (ends > starts) | ((delimiter != _SPACE) & ~(first & last))
        if not kept.all():
            first = np.diff(first.cumsum()[kept], prepend=0) > 0
            starts, ends = starts[kept], ends[kept]
        firsts = np.flatnonzero(first)
        widths = np.diff(firsts, append=len(starts))
        return Block(start + starts, (ends - starts).astype(np.int32), firsts, widths)

    def distinct(self, starts: np.ndarray, lengths: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The texts in the order in which they first appear, and which of them each span is."""
        codes = _numbered(self._word(starts, lengths))
        longer, done = np.flatnonzero(lengths > _WORD), _WORD
        while len(longer):
            part = _numbered(self._word(starts[longer] + done, lengths[longer] - done))
            codes[longer] = codes.max() + 1 + _numbered(codes[longer] * (part.max() + 1) + part)
            done += _WORD
            longer = longer[lengths[longer] > done]
        codes = _numbered(codes) if done > _WORD else codes
        examples = np.empty(codes.max(initial=-1) + 1, np.intp)
        examples[codes] = np.arange(len(codes))
        spans = zip(starts[examples].tolist(), lengths[examples].tolist(), strict=True)
        return [self.data[start : start + length].decode() for start, length in spans], codes

    def _word(self, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        return self.words[starts] & _MASKS[np.minimum(lengths, _WORD)]

    def in_text(self, offsets: np.ndarray) -> np.ndarray:
        """Offsets in bytes, as offsets in letters."""
        if self.is_ascii or not len(offsets):
            return offsets
        return offsets - np.searchsorted(np.flatnonzero(self.letters >> 6 == 0b10), offsets)


def _numbered(keys: np.ndarray) -> np.ndarray:
    import pandas as pd

    # A hash table that starts small stays in the cache while the keys are few.
    return pd.factorize(keys, size_hint=1024)[0]
