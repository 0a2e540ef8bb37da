"""A long text file in time and memory that grow in step with its length.

Each distinct cell is interpreted once. A mistake or a doubt is left to the careful reader.
"""

import re

import numpy as np

from linbreg.files.tables import cells
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.long.head import Head, Long, is_footnote
from linbreg.files.tables.long.spans import Block, Spans
from linbreg.files.tables.text import QUOTED, TextGrid, records, unquoted

_CELL = re.compile(rf' *{QUOTED} *|[^"]*')


def read_quickly(head: Head, hints: Hints) -> Long | None:
    """None if the careful reader has to decide."""
    grid = head.grid
    if not isinstance(grid, TextGrid) or not grid.delimiter.isascii():
        return None
    try:
        return _Reader(head, grid, hints).read()
    except ValueError:
        return None


class _Reader:
    def __init__(self, head: Head, grid: TextGrid, hints: Hints) -> None:
        self.head, self.grid, self.missing = head, grid, hints.missing
        self.spans = Spans(grid.text)
        self.decimal = hints.decimal
        self.units: set[str] = set()
        self.footnote = len(self.spans.data)  # where the first one starts

    def read(self) -> Long:
        columns, spans = self.head.columns, self.spans
        top = len(self.grid.text[: self.grid.starts[self.head.first]].encode())
        labelled: tuple[list[tuple[np.ndarray, np.ndarray]], ...] = ([], [])
        values, gaps = [np.empty(0)], [np.empty(0, int)]
        for block in spans.blocks(top, self.grid.delimiter):
            lines = self._entries(block)
            for column, found in zip(columns, labelled, strict=False):
                found.append((block.starts[lines + column], block.lengths[lines + column]))
            for column in columns[2:]:
                texts, codes = spans.distinct(
                    block.starts[lines + column], block.lengths[lines + column]
                )
                values.append(self._numbers(_trimmed(texts))[codes])
                gaps.append(block.starts[lines[np.isnan(values[-1])]])
        (row_labels, rows), (column_labels, cols) = map(self._labels, labelled)
        numbers, positions = np.concatenate(values), spans.in_text(np.concatenate(gaps))
        places = zip(np.flatnonzero(np.isnan(numbers)).tolist(), positions.tolist(), strict=True)
        labels = row_labels, column_labels
        return Long(self.head, labels, (rows, cols), numbers, dict(places), self.decimal or ".")

    def _entries(self, block: Block) -> np.ndarray:
        """The first cell of each entry. The few lines that may be something else are read whole."""
        starts, width = block.starts[block.firsts], len(self.head.names)
        usual = (block.widths == width) & (self.spans.letters[starts] != ord("#"))
        for column in self.head.columns[:2]:
            usual[usual] = block.lengths[block.firsts[usual] + column] > 0
        for line in np.flatnonzero(~usual):
            last = block.firsts[line] + block.widths[line] - 1
            text = self.spans.data[starts[line] : block.starts[last] + block.lengths[last]]
            row = next(records(text.decode(), self.grid.delimiter))[2]
            if self.head.is_aside(row):
                continue
            if is_footnote(row):
                self.footnote = min(self.footnote, starts[line])
            else:
                _require(len(row) == block.widths[line] >= width and not any(row[width:]))
                usual[line] = True
        _require(starts[usual].max(initial=0) < self.footnote)
        return block.firsts[usual]

    def _numbers(self, texts: list[str]) -> np.ndarray:
        """The first block with a decimal mark settles it, and the others must agree."""
        texts = cells.marked(texts, self.missing)
        pointed = (text for text in texts if "." in text or "," in text)
        if self.decimal is None and any(map(cells.is_number, pointed)):
            self.decimal = cells.decimal_mark([texts], self.grid.delimiter, str)
        numbers = cells.column_of(texts, self.decimal or ".", str)
        numbers = cells.without(numbers, self.missing)
        if not np.isnan(numbers).all():
            self.units.add(cells.unit(cells.first_with_unit(texts)))
        _require(len(self.units) < 2 and not np.isinf(numbers).any())
        return numbers

    def _labels(self, found: list[tuple[np.ndarray, np.ndarray]]) -> tuple[list[str], np.ndarray]:
        starts, lengths = map(np.concatenate, zip(*found, strict=True))
        found.clear()
        texts, codes = self.spans.distinct(starts, lengths)
        seen: dict[str, int] = {}
        shared = [seen.setdefault(label, len(seen)) for label in _trimmed(texts)]
        _require(bool(seen) and not any(label[:2] in ("", "# ") for label in seen))
        return list(seen), np.array(shared, np.int32)[codes]


def _trimmed(texts: list[str]) -> list[str]:
    _require('"' not in "".join(texts) or all(map(_CELL.fullmatch, texts)))
    return list(map(unquoted, texts))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("left to the careful reader")
