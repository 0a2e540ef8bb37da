"""Text with a delimiter, split so that every byte can be put back.

The csv module does not tell where a cell lies in its line, which filling in place needs.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, islice, pairwise
from pathlib import Path

from linbreg.files.encodings import Encoding
from linbreg.files.tables.cells import is_number, is_word, marked
from linbreg.files.tables.grid import BYTES_A_CELL, DELIMITER_NAMES, Grid, Hints, Room, trimmed
from linbreg.storage.memory import require_room

_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[\r\n]')
QUOTED = r'"(?:[^"]|"")*+"'
BLANKS = " \t\xa0\u3000\u200b\ufeff\x1a"
_PIECE = 1 << 20  # letters written at once
_SAMPLE = 200  # the rows that choose the delimiter
_WIDE_LETTERS, _WIDE_ROWS = 20_000, 20  # Of wide rows fewer will do, since each sign splits them.
_WIDE_CELLS = 50  # of each row are judged
_SEARCHED = 1_000_000  # letters. A sign that first comes later is no delimiter.


@dataclass
class TextGrid(Grid):
    delimiter: str
    text: str
    starts: list[int]  # of each row in the text
    encoding: Encoding

    def position(self, row: int) -> int:
        return self.starts[row]

    def as_written(self, row: int, column: int) -> str:
        """A cell with its quotes."""
        start, end = _spans(self.text, self.starts[row], self.delimiter)[column]
        return self.text[start:end].strip(BLANKS)

    def patched(self, changes: Mapping[int, Mapping[int, str]]) -> Iterator[bytes]:
        """The file with new text in the cells changes[position][column], and all else as it was."""
        pieces: list[str] = []
        done = written = 0
        yield self.encoding.mark
        for position in sorted(changes):
            spans = _spans(self.text, position, self.delimiter)
            for column, new in sorted(changes[position].items()):
                start, end = spans[column]
                old = self.text[start:end]
                quoted = old.strip(BLANKS).startswith('"') and '"' not in new
                if quoted or (self.delimiter and self.delimiter in new and new[0] != '"'):
                    new = f'"{new}"'
                start += len(old) - len(old.lstrip(" "))
                end = max(start, end - len(old) + len(old.rstrip(" ")))
                pieces += [self.text[done:start], new]
                done = end
            if done > written + _PIECE:
                yield "".join(pieces).encode(self.encoding.name)
                pieces, written = [], done
        yield "".join([*pieces, self.text[done:]]).encode(self.encoding.name)


def split_text(
    path: Path,
    text: str,
    encoding: Encoding,
    hints: Hints,
    most: int | None = None,
    room: Room | None = None,
) -> TextGrid:
    """The grid of all the rows, or of the first `most`."""
    delimiter = hints.delimiter or _find_delimiter(text, hints.decimal)
    if most is None:
        count = _count_cells(text, delimiter)
        require_room(size := len(text) + BYTES_A_CELL * count, "its cells")
        if room:
            room(count, size)
    rows, lines, starts = [], [], []
    for start, line, cells in islice(records(text, delimiter), most):
        rows.append(marked(cells, hints.missing))
        lines.append(line)
        starts.append(start)
    kind = f"{DELIMITER_NAMES.get(delimiter, delimiter)}-separated" if delimiter else "text"
    return TextGrid(path, rows, lines, f"{kind}, {encoding}", delimiter, text, starts, encoding)


def _count_cells(text: str, delimiter: str) -> int:
    """Roughly, and without splitting it."""
    lines = max(text.count("\n"), text.count("\r"))
    if delimiter == " ":  # A run of spaces is one separator.
        start = text[:_PIECE]
        return lines + len(start.split()) * len(text) // max(len(start), 1)
    return lines + (text.count(delimiter) if delimiter else 0)


def records(
    text: str, delimiter: str, start: int = 0, line: int = 1
) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's offset, line number and cells. A comment is one cell."""
    while start < len(text):
        match = _rest_of_line(text, start)
        content, breaks = match[1], 0
        if not content.strip(BLANKS.replace("\t", "") if delimiter == "\t" else BLANKS):
            cells = []
        elif content.startswith("# ") or (start == 0 and _DECLARED.match(text)):
            cells = ["# " + content.removeprefix("# ")]
        elif '"' in content or (delimiter == " " and not content.isascii()):
            spans = _spans(text, start, delimiter)
            cells = [unquoted(text[a:b]) for a, b in spans]
            breaks = len(re.findall(r"\r\n?|\n", text[start : spans[-1][1]]))
            match = _rest_of_line(text, spans[-1][1])
        elif delimiter == " ":
            cells = content.split()
        else:
            parts = content.split(delimiter) if delimiter else [content]
            cells = [part.strip(BLANKS) for part in parts]
        yield start, line, cells
        start, line = match.end(), line + 1 + breaks


def _rest_of_line(text: str, start: int) -> re.Match[str]:
    match = _LINE.match(text, start)
    assert match
    return match


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"[ \t]*({QUOTED}(?!\S)|[^ \t\r\n]+)([ \t]+(?=[^ \t\r\n]))?")
    ends = re.escape(delimiter) + r"\r\n"
    more = re.escape(delimiter) or "(?!)"
    return re.compile(rf"( *{QUOTED} *(?![^{ends}])|[^{ends}]*)({more})?")


def _spans(text: str, start: int, delimiter: str) -> list[tuple[int, int]]:
    line = _rest_of_line(text, start)[1]
    if delimiter not in " " and '"' not in line:  # much quicker than a match for each cell
        edges = accumulate((len(cell) + 1 for cell in line.split(delimiter)), initial=start)
        return [(edge, following - 1) for edge, following in pairwise(edges)]
    spans = []
    while match := _cell_pattern(delimiter).match(text, start):
        spans.append(match.span(1))
        start = match.end()
        if not match[2]:
            break
    return spans or [(start, start)]


def unquoted(raw: str) -> str:
    cell = raw.strip(BLANKS)
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return trimmed(cell[1:-1].replace('""', '"'), BLANKS)
    return cell


def _find_delimiter(text: str, decimal: str | None) -> str:
    """The sign that gives rows of one length, and cuts the fewest numbers apart."""
    if declared := _DECLARED.match(text):
        return declared[1]
    start = text[:_SEARCHED]
    signs = [s for s in [*DELIMITER_NAMES, ""] if s in start and (s != decimal or '"' in start)]
    shares = {sign: _shares(_sample(text, sign)) for sign in signs}
    if " " in shares and _is_one_column(_sample(text, " ")):
        del shares[" "]
    if " " in shares:
        # Spaces are also found in labels such as "Site 1", so they yield to a sign that works.
        # A comma may be a decimal mark, so it has to do better than they do.
        even = shares[" "][0]
        for sign, (rival, clean) in list(shares.items()):
            if sign != " " and clean and rival > 0.5 and rival >= even + 1e-9 * (sign == ","):
                shares.pop(" ", None)
    best = max(shares, key=lambda sign: _score(sign, *shares[sign]))
    if best == "," and decimal is None:
        _refuse_decimal_commas(_sample(text, ","))
    return best


def _sample(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    for start, _, cells in records(text, delimiter):
        if cells and not cells[0].startswith("# "):
            rows.append(cells)
        if len(rows) == _SAMPLE or (start > _WIDE_LETTERS and len(rows) > _WIDE_ROWS):
            break
    return rows


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether most rows are one number, and spaces only part words, as in "about 30"."""
    alone = sum(len(row) == 1 and is_number(row[0]) for row in rows)
    return 2 * alone > len(rows) and all(any(map(is_word, row)) for row in rows if row[1:])


def _shares(rows: list[list[str]]) -> tuple[float, float]:
    """Of the rows, those of the usual length. Of the digits, those in cells that are numbers."""
    cells = [cell for row in rows for cell in row[:_WIDE_CELLS]]
    digits = [sum(map(str.isdigit, cell)) for cell in cells]
    whole = sum(n for n, cell in zip(digits, cells, strict=True) if n and is_number(cell))
    clean = whole / (sum(digits) or 1)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    even = max(widths.values(), default=0) / (len(rows) or 1)
    return even, clean


def _score(delimiter: str, even: float, clean: float) -> float:
    if not delimiter:
        return 0.5 + clean * 0.9
    if delimiter == " " and clean < 0.9:  # Spaces are also found inside words and dates.
        return (even + clean) * 0.6
    return even + clean


def _refuse_decimal_commas(rows: list[list[str]]) -> None:
    """Two columns of whole numbers may be one column with decimal commas."""
    titled = len(rows[0]) == 1 and not is_number(rows[0][0])
    pairs = [row for row in rows if len(row) > 1]
    if not all(re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", ",".join(row)) for row in pairs):
        return
    odd = any(a == "-0" or re.match(r"0\d|\d{7}", b) for a, b in (row[:2] for row in pairs))
    if titled or odd or len(pairs) < len(rows):
        raise ValueError(
            f"{','.join(pairs[0])!r} may be two cells or one number. "
            "Say which, with --delimiter , or --decimal ,"
        )
