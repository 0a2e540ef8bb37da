"""A clean long file through pandas' C parser. Anything doubtful is left to the careful reader."""

import io
from collections.abc import Iterator

import numpy as np

from linbreg.files.tables.cells import decimal_mark, is_word
from linbreg.files.tables.long.head import Head
from linbreg.files.tables.text import BLANKS, TextGrid

_BLOCK = 1 << 23  # letters parsed at once, so that the parser's own memory stays small

Quick = tuple[tuple[list[str], list[str]], tuple[np.ndarray, np.ndarray], np.ndarray, str]


def read_quickly(head: Head, decimal: str | None) -> Quick | None:
    """The labels, their codes, the values and the decimal mark; None on a gap or a doubt."""
    try:
        return _read(head, decimal)
    except ValueError:
        return None


def _read(head: Head, decimal: str | None) -> Quick | None:
    grid, columns, width = head.grid, head.columns, len(head.names)
    if not isinstance(grid, TextGrid) or not grid.delimiter.isascii():
        return None
    import pandas as pd

    texts = [row[c] for row in grid.rows[head.first :] for c in columns[2:] if c < len(row)]
    if any(map(is_word, texts)):
        return None
    # The mark must be proved at the top: the parser fails on the other one, wherever it comes.
    mark = decimal or decimal_mark([texts], grid.delimiter, str)
    unproved = not decimal and grid.delimiter == ";" and not any(mark in text for text in texts)
    types = dict.fromkeys(range(width), object) | dict.fromkeys(columns[2:], np.float64)
    seen: tuple[dict[str, int], ...] = ({}, {})
    codes: tuple[list[np.ndarray], ...] = ([], [])
    values = [np.empty(0)]
    for block in _blocks(grid.text, grid.starts[head.first]):
        if unproved and "." in block:  # It may be for thousands.
            return None
        frame = pd.read_csv(
            io.BytesIO(block.encode()),
            sep=r"\s+" if grid.delimiter == " " else grid.delimiter,
            header=None,
            dtype=types,
            decimal=mark,
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
        )
        # The parser pads a short line with empty cells.
        if frame.shape[1] != width or (width - 1 not in columns and (frame[width - 1] == "").any()):
            return None
        if 0 not in columns and frame[0].str.startswith("# ").any():
            return None
        for column, known, found in zip(columns, seen, codes, strict=False):
            local, labels = pd.factorize(frame[column].to_numpy())
            shared = [known.setdefault(label.strip(BLANKS), len(known)) for label in labels]
            found.append(np.array(shared, np.int32)[local])
        values += [frame[column].to_numpy() for column in columns[2:]]
    numbers = np.concatenate(values)
    odd = any(label[:2] in ("", "#", "# ") for known in seen for label in known)
    if odd or not np.isfinite(numbers).all():
        return None
    rows, cols = (np.concatenate(found) for found in codes)
    return (list(seen[0]), list(seen[1])), (rows, cols), numbers, mark


def _blocks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield text[start:end]
        start = end
