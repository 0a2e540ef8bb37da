"""Files with one entry a line: a row's label, a column's label and perhaps a value.

The quick reader works on spans of bytes and interprets each distinct cell once, so that its time
and memory grow in step with the file. It leaves a mistake or a doubt to the careful reader.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linbreg.files.encodings import read_text
from linbreg.files.refusals import reading
from linbreg.files.tables import cells
from linbreg.files.tables.cells import is_number, is_word
from linbreg.files.tables.grid import Changes, Grid, Hints, Room, Row
from linbreg.files.tables.layout import (
    is_comment,
    is_lone_text,
    is_name,
    is_total,
    ragged,
    rows_in_use,
)
from linbreg.files.tables.table import choose_columns, read_grid
from linbreg.files.tables.text import QUOTED, TextGrid, records, split_text, unquoted
from linbreg.files.tables.workbook import SheetGrid, is_workbook
from linbreg.files.tables.writing import (
    converted,
    keeps_form,
    speller,
    warn_of_outdated,
    write_in_place,
    write_like,
    write_rows,
)
from linbreg.files.words import counted, listed
from linbreg.storage.memory import require_room

_LABEL = re.compile(
    r"(row|col|column|user|item|movie|film|product|customer)s?[ _]?(id)?|[ij]", re.I
)
_VALUE = re.compile(r"(value|rating|score)s?", re.I)
_HEAD = 300  # the rows that tell the layout
_BYTES_A_LINE = 64  # a value and the places of two labels, and their copies while they are numbered
_CELL = re.compile(rf' *{QUOTED} *|[^"]*')
_BLOCK = 1 << 20  # bytes split at once, so that the work stays in the processor's cache
_WORD = 8  # bytes compared at once
_MASKS = np.array([(1 << 8 * n) - 1 for n in range(_WORD + 1)], np.uint64)
_NEWLINE, _RETURN, _QUOTE, _SPACE, _TAB = b'\n\r" \t'


@dataclass(frozen=True)
class Head:
    grid: Grid  # of text, only its first rows
    first: int  # the row of the first entry
    named: bool
    names: list[str]
    columns: list[int]  # the row's label, the column's label and, unless it is pairs, the value

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def is_aside(self, row: list[str]) -> bool:
        """Whether it is a blank line, a comment or a total."""
        if not any(row) or row[0].startswith("# "):
            return True
        if len(row) != len(self.names):
            return is_comment(row)
        return not all(row[c] for c in self.columns[:2]) and is_total(row)

    def entries(self) -> Iterator[tuple[int, int, list[str]]]:
        """The position, line number and cells of each entry in the whole file."""
        grid, width = self.grid, len(self.names)
        if isinstance(grid, TextGrid):
            rows = records(
                grid.text, grid.delimiter, grid.starts[self.first], grid.lines[self.first]
            )
        else:
            rows = ((i, grid.lines[i], grid.rows[i]) for i in range(self.first, len(grid.rows)))
        footnote = None
        for position, line, row in rows:
            if self.is_aside(row):
                continue
            if is_footnote(row):
                footnote = footnote or ragged(grid.place(line), 1, width)
            elif footnote:  # It was not at the foot.
                raise footnote
            elif len(row) < width or any(row[width:]):
                raise ragged(grid.place(line), len(row), width)
            else:
                yield position, line, row


@dataclass(frozen=True)
class Long:
    head: Head
    labels: tuple[list[str], list[str]]  # in the order in which they first appear
    codes: tuple[np.ndarray, np.ndarray]
    values: np.ndarray  # NaN for a gap; empty for pairs
    gaps: dict[int, int]  # the entries that may be filled, and the positions of their rows
    decimal: str

    @property
    def description(self) -> str:
        head = self.head
        roles = ("rows", "columns", "values")
        used = ", ".join(
            f"{r} from {head.name(c)}" for r, c in zip(roles, head.columns, strict=False)
        )
        parts = [head.grid.description, *["decimal comma"] * (self.decimal == ",")]
        parts.append("a header" if head.named else "no header")
        rows, columns = map(len, self.labels)
        size = f"{counted(rows, 'row')} and {counted(columns, 'column')}"
        return f"{', '.join(parts)}; {used}; {counted(len(self.codes[0]), 'line')} in {size}"


def is_footnote(row: list[str]) -> bool:
    return len(row) == 1 and " " in row[0] and not row[0][-1].isdigit()


def find_head(
    grid: Grid, header: bool | None, chosen: str | None, pair_names: Sequence[str] | None
) -> Head:
    """With `pair_names`, it holds pairs. Labels can be anything, so values tell a header."""
    rows, needed = grid.rows, 3 if pair_names is None else 2
    used, width = rows_in_use(grid, "lines")
    filled = [c for c in range(width) if any(any(rows[i][c : c + 1]) for i in used)]
    if len(filled) < needed:
        wanted = "row, column and value" if needed == 3 else "row and column"
        raise ValueError(
            f"each line must have {wanted}, but read as {grid.description} it has "
            f"{counted(len(filled), 'cell')}. See --delimiter"
        )

    def is_title(row: list[str]) -> bool:
        if len(row) == width:
            return is_lone_text(row) and len(used) > 1
        return is_comment(row) or (is_word(row[0]) and not (len(row) > 1 and is_number(row[-1])))

    def has_names(row: list[str]) -> bool:
        labels, rest = row[:2], row[filled[1] + 1 :]
        if pair_names is not None:
            known = {name.lower() for name in pair_names if name}
            if len(known) > 1 and known <= {cell.lower() for cell in row}:
                return True
            return all(map(_LABEL.fullmatch, labels)) or any(map(_VALUE.fullmatch, rest))
        return any(map(is_name, rest)) and not any(map(is_number, row))

    while len(used) > 1 and is_title(rows[used[0]]):
        used.pop(0)
    # A title may happen to have as many words as the table has columns.
    while len(used) > 2 and header is not False and all(has_names(rows[i]) for i in used[:2]):
        if grid.delimiter != " ":
            break
        used.pop(0)
    top = rows[used[0]]
    named = has_names(top) if header is None else header
    if named and len(used) == 1:
        raise ValueError("there is no line below the header")
    names = ((top if named else []) + [""] * width)[:width]
    if named and not names[filled[0]] and len(filled) > needed:
        filled.pop(0)  # pandas' and R's row numbers
    columns = _columns(names, filled, chosen, pair_names)
    return Head(grid, used[named], named, names, columns)


def _columns(
    names: list[str], filled: list[int], chosen: str | None, pair_names: Sequence[str] | None
) -> list[int]:
    if pair_names is not None:
        lower = [name.lower() for name in names]
        found = [lower.index(name.lower()) for name in pair_names if name and name.lower() in lower]
        return found if len(set(found)) == 2 else filled[:2]
    if chosen is not None:
        columns = choose_columns(chosen, names)
        if len(columns) != 3 or len(set(columns)) != 3:
            raise ValueError("with --long, --columns names three columns: ROW,COLUMN,VALUE")
        return columns
    likely = [c for c in filled if _VALUE.fullmatch(names[c])]
    if likely and filled[2] not in likely:
        raise ValueError(
            f"its columns are {listed(names)}, and the third does not seem to be the value. "
            "Say which to use, with --columns ROW,COLUMN,VALUE"
        )
    return filled[:3]


def read_long(
    path: Path,
    hints: Hints,
    sheet: str | None = None,
    chosen: str | None = None,
    room: Room | None = None,
    pair_names: Sequence[str] | None = None,
) -> Long:
    """Lines of row, column and value. `chosen` is the text of --columns.

    With `pair_names` the lines have no value, and a first line with those names is a header.
    """
    with reading(path):
        if is_workbook(path) or sheet is not None:
            grid = read_grid(path, hints, sheet)
        else:
            text, encoding = read_text(path, hints.encoding)
            lines = text.count("\n") or text.count("\r")
            require_room(2 * len(text) + _BYTES_A_LINE * lines, f"its {lines:,} lines")
            if room:
                room(lines, len(text) + _BYTES_A_LINE * lines)
            grid = split_text(path, text, encoding, hints, _HEAD)
        head = find_head(grid, hints.header, chosen, pair_names)
        return read_quickly(head, hints) or read_carefully(head, hints)


def read_carefully(head: Head, hints: Hints) -> Long:
    """Line by line, which copes with a workbook or any quoting, and can say where a mistake is."""
    grid, columns, decimal = head.grid, head.columns, hints.decimal
    seen: list[dict[str, int]] = [{} for _ in columns]
    codes, positions = [array("i") for _ in columns], array("q")
    locked = set()
    if isinstance(grid, SheetGrid):
        locked = grid.locked
        grid.require_calculated((position for position, _, _ in head.entries()), columns)
    for position, line, row in head.entries():
        for column, known, found in zip(columns, seen, codes, strict=True):
            found.append(known.setdefault(row[column], len(known)))
        for column in columns[:2]:
            if not row[column]:
                raise ValueError(f"{grid.place(line, column)}: the label is missing")
        positions.append(position)
    if not codes[0]:
        raise ValueError("there is no line below the header")

    def where(cell: str) -> str:
        line = next(line for _, line, row in head.entries() if row[columns[2]] == cell)
        return grid.place(line, columns[2])

    values = np.empty(0)
    if columns[2:]:
        texts = cells.marked(list(seen[2]), hints.missing)
        decimal = decimal or cells.decimal_mark([texts], grid.delimiter, where)
        values = cells.without(cells.column_of(texts, decimal, where), hints.missing)
        for k in np.flatnonzero(np.isinf(values))[:1]:
            raise ValueError(f"{where(texts[k])} is infinite. Correct it, or write NA for a gap")
        values = values[np.asarray(codes[2])]
    empty = np.flatnonzero(np.isnan(values)).tolist()
    gaps = {k: positions[k] for k in empty if (positions[k], columns[2]) not in locked}
    labels = list(seen[0]), list(seen[1])
    return Long(
        head, labels, (np.asarray(codes[0]), np.asarray(codes[1])), values, gaps, decimal or "."
    )


class SplitLines(NamedTuple):
    """Whole lines, less the blank ones."""

    starts: np.ndarray  # of each cell
    lengths: np.ndarray
    firsts: np.ndarray  # the first cell of each line
    widths: np.ndarray  # the number of its cells


class Spans:
    """Find and compare the cells of a text as spans of its bytes, with no string for each."""

    def __init__(self, text: str) -> None:
        self.is_ascii = text.isascii()
        self.data = text.encode() + b"\n" * _WORD  # so that a word can be read at any letter
        self.letters = np.frombuffer(self.data, np.uint8)
        self.words = np.ndarray(len(self.data) - _WORD + 1, "<u8", self.data, strides=(1,))

    def blocks(self, start: int, delimiter: str) -> Iterator[SplitLines]:
        """Raises ValueError if a quote is open at the end of a line."""
        size = len(self.words)
        while start < size:
            end = self.data.find(b"\n", start + _BLOCK, size) + 1 or size
            yield self._split(start, end, ord(delimiter))
            start = end

    def _split(self, start: int, end: int, delimiter: int) -> SplitLines:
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
        return SplitLines(start + starts, (ends - starts).astype(np.int32), firsts, widths)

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


def read_quickly(head: Head, hints: Hints) -> Long | None:
    """None if the careful reader has to decide."""
    grid = head.grid
    if not isinstance(grid, TextGrid) or not grid.delimiter.isascii():
        return None
    try:
        return _QuickReader(head, grid, hints).read()
    except ValueError:
        return None


class _QuickReader:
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

    def _entries(self, block: SplitLines) -> np.ndarray:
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


def write_long(
    path: Path, long: Long, estimates: Sequence[float | complex], alike: bool = False
) -> None:
    """The same lines, with an estimate (or NaN, to leave it) for each of `long.gaps`."""
    head, column = long.head, long.head.columns[2]
    in_place = keeps_form(path, head.grid)
    found = zip(long.gaps.values(), estimates, strict=True)
    spelt = None
    if in_place and isinstance(head.grid, TextGrid):
        spelt = speller((row[column] for _, _, row in head.entries()), long.decimal, alike)
    changes: Changes = {at: {column: spelt(v) if spelt else v} for at, v in found if v == v}
    if in_place:
        write_in_place(path, head.grid, changes)
        return
    warn_of_outdated(head.grid, changes)

    def rows() -> Iterator[Row]:
        yield from head.grid.rows[: head.first]
        for position, _, row in head.entries():
            yield converted(row, [column], long.decimal, changes.get(position, {}))

    write_rows(path, rows(), (head.first + len(long.values), len(head.names)))


def write_pairs(
    path: Path, pairs: Long, name: str, values: Iterable[str | float | complex], decimal: str
) -> None:
    """Each pair and its value, in the form that the pairs have if the name allows."""
    head = pairs.head

    def rows() -> Iterator[Row]:
        if head.named:
            yield [*(head.names[c] for c in head.columns[:2]), name]
        labels = (map(pairs.labels[i].__getitem__, pairs.codes[i]) for i in (0, 1))
        yield from zip(*labels, values, strict=True)

    write_like(path, head.grid, rows(), (len(pairs.codes[0]) + head.named, 3), decimal)
