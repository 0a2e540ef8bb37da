"""A solution as a CSV file, with a name and a value on each line."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from linbreg.storage.atomic import replacing


def write_solution(path: Path, names: Iterable[str], values: Iterable[float]) -> None:
    """Write `path` atomically, with every digit of each value."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(["variable", "value"])
    for name, value in zip(names, values, strict=True):
        writer.writerow([_as_text(name), float(value) + 0.0])  # adding 0 turns -0.0 into 0.0
    content = text.getvalue()
    with replacing(path) as stream:
        # Without the mark, Excel reads UTF-8 in the local code page.
        stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name. Taking off one leading apostrophe undoes it."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "'")) else name
