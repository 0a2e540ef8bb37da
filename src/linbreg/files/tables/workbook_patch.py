"""Put values into a sheet's XML, clear the formulas that depend on them, and copy the rest.

Saving through openpyxl would drop charts, shapes and the values of formulas.
"""

import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from openpyxl.formula.tokenizer import Tokenizer, TokenizerError
from openpyxl.utils import FORMULAE, column_index_from_string, get_column_letter, range_boundaries
from openpyxl.worksheet.formula import ArrayFormula

from linbreg.files.tables.cells import spell
from linbreg.files.tables.grid import Changes, SheetNumber, SheetTruth
from linbreg.files.tables.workbook import OUTDATED, SETTINGS, SheetGrid, cells_of, encoded, opened
from linbreg.storage.atomic import replacing

Cells = set[tuple[int, int]]
Area = tuple[str, slice, slice]  # a sheet's part in the archive, its rows and its columns
Formula = tuple[Area, list[Area] | None]  # where its results are, and what it reads
_PASSES = 20  # Each follows every chain that runs down the book, so few books need three.
# These read cells that their arguments do not name. SUMIF(A2:A31, ">0", B2) reads B2:B31.
_REACH_FURTHER = {"AVERAGEIF", "GETPIVOTDATA", "INDIRECT", "LOOKUP", "OFFSET", "SUMIF"}
_NEWER_BUILT_IN = re.compile(r"_XLFN\.[\w.]+")


def write_patched(path: Path, grid: SheetGrid, changes: Changes) -> None:
    """The workbook of `grid`, with changes[row][column] in its sheet.

    Formulas over those cells lose their stored values. LibreOffice would show them otherwise,
    even in a workbook that asks to be recalculated.
    """
    stale = outdated(grid, changes) if changes and _has_formulas(grid.path) else {}
    with (
        zipfile.ZipFile(grid.path) as old,
        replacing(path) as stream,
        zipfile.ZipFile(stream, "w") as new,
    ):
        for part in old.infolist():
            data = old.read(part)
            filled = changes if part.filename == grid.part else {}
            if filled or part.filename in stale:
                data = _sheet(data.decode(), filled, stale.get(part.filename, set())).encode()
            elif stale and part.filename == SETTINGS:
                data = (_recalculating(data.decode()).replace(OUTDATED, "") + OUTDATED).encode()
            new.writestr(part.filename, data, zipfile.ZIP_DEFLATED)


def _has_formulas(path: Path) -> bool:
    """Much quicker than parsing every sheet to find none."""
    with zipfile.ZipFile(path) as archive:
        return any(re.search(rb"[<:]f[\s>]", archive.read(name)) for name in archive.namelist())


def _elements(xml: str, name: str) -> Iterator[re.Match[str]]:
    """Groups: the namespace's prefix, the attributes, the content."""
    return re.finditer(rf"<(\w+:|){name}(\s[^>]*?|)(?:/>|>(.*?)</\1{name}\s*>)", xml, re.S)


def _attribute(attributes: str, name: str) -> str:
    found = re.search(rf"""\s{name}\s*=\s*["']([^"']*)""", attributes)
    return found[1] if found else ""


def _without(attributes: str, names: str) -> str:
    return re.sub(rf"""\s(?:{names})\s*=\s*["'][^"']*["']""", "", attributes)


def _sheet(xml: str, changes: Changes, stale: Cells) -> str:
    data = next(_elements(xml, "sheetData"))
    prefix, rows, index = data[1], {}, -1
    styles = {
        column - 1: _attribute(col[2], "style")
        for col in _elements(xml[: data.start()], "col")
        for column in range(int(_attribute(col[2], "min")), int(_attribute(col[2], "max")) + 1)
    }
    for row in _elements(data[3], "row"):
        index = int(_attribute(row[2], "r") or index + 2) - 1
        rows[index] = (row[2], row[3] or "")
    pieces, stale_rows = [], {row for row, _ in stale}
    for index in sorted(rows.keys() | changes.keys()):
        attributes, content = rows.get(index, (f' r="{index + 1}"', ""))
        if index in changes or index in stale_rows:
            values = changes.get(index, {})
            attributes = _without(attributes, "spans")
            shared = _attribute(attributes, "s")
            inherited = {column: shared or styles.get(column, "") for column in values}
            content = _row(content, index, values, inherited, prefix, stale)
        pieces.append(f"<{prefix}row{attributes}>{content}</{prefix}row>")
    return xml[: data.start(3)] + "".join(pieces) + xml[data.end(3) :]


def _row(
    xml: str,
    row: int,
    values: Mapping[int, str | float | complex],
    styles: dict[int, str],
    prefix: str,
    stale: Cells,
) -> str:
    cells, column = {}, -1
    for cell in _elements(xml, "c"):
        letters = _attribute(cell[2], "r").rstrip("0123456789")
        column = column_index_from_string(letters) - 1 if letters else column + 1
        cells[column] = cell[0]
        if (row, column) in stale:
            formula = "".join(found[0] for found in _elements(cell[3] or "", "f"))
            cells[column] = f"<{prefix}c{_without(cell[2], 't|vm')}>{formula}</{prefix}c>"
        styles[column] = _attribute(cell[2], "s")
    for column, value in values.items():
        style = f' s="{styles[column]}"' if styles[column] else ""
        kind, content = _stored(value, prefix)
        cells[column] = (
            f'<{prefix}c r="{get_column_letter(column + 1)}{row + 1}"{style}{kind}>'
            f"{content}</{prefix}c>"
        )
    return "".join(cells[column] for column in sorted(cells))


def _stored(value: str | float | complex, prefix: str) -> tuple[str, str]:
    """A cell's attribute of type, and its content."""
    if isinstance(value, SheetTruth):
        kind, text = ' t="b"', str(int(value == "TRUE"))
    elif isinstance(value, SheetNumber):
        kind, text = "", str(value)
    elif isinstance(value, str):
        text = escape(encoded(value), {"\r": "&#13;"})
        run = f'<{prefix}t xml:space="preserve">{text}</{prefix}t>'
        return ' t="inlineStr"', f"<{prefix}is>{run}</{prefix}is>"
    else:
        kind, text = ' t="str"' * isinstance(value, complex), spell(value)
    return kind, f"<{prefix}v>{text}</{prefix}v>"


def _recalculating(xml: str) -> str:
    """Formulas that depend on a filled cell must be worked out again when the book is opened."""
    for old in _elements(xml, "calcPr"):
        new = f'<{old[1]}calcPr{_without(old[2], "fullCalcOnLoad")} fullCalcOnLoad="1"/>'
        return xml[: old.start()] + new + xml[old.end() :]
    earlier = "(?:sheets|functionGroups|externalReferences|definedNames)"  # by the schema's order
    *_, last = _elements(xml, earlier)
    return f'{xml[: last.end()]}<{last[1]}calcPr fullCalcOnLoad="1"/>{xml[last.end() :]}'


def outdated(grid: SheetGrid, changes: Mapping[int, Iterable[int]]) -> dict[str, Cells]:
    """By each sheet's part. A formula that cannot be traced counts as outdated."""
    pending: list[Formula] = []
    with opened(grid.path, values=False) as book:
        parts = {sheet.title.lower(): sheet._worksheet_path for sheet in book.worksheets}
        for sheet in book.worksheets:
            part = sheet._worksheet_path
            for cell in (c for row in cells_of(sheet) for c in row if c.data_type == "f"):
                results = getattr(cell.value, "ref", cell.coordinate)  # An array fills a range.
                pending.append((_area(part, results), _sources(cell.value, part, parts)))
    sizes = dict.fromkeys(parts.values(), (0, 0)) | {
        grid.part: (len(grid.rows), max(map(len, grid.rows)))
    }
    for (part, rows, columns), _ in pending:
        sizes[part] = max(sizes[part][0], rows.stop), max(sizes[part][1], columns.stop)
    touched = {part: np.zeros(size, bool) for part, size in sizes.items()}
    for row, filled in changes.items():
        touched[grid.part][row, list(filled)] = True

    found: dict[str, Cells] = {}
    for passes_left in range(_PASSES, -1, -1):
        rest: list[Formula] = []
        for (part, rows, columns), sources in pending:
            if (
                sources is None
                or not passes_left
                or any(touched[p][r, c].any() for p, r, c in sources)
            ):
                touched[part][rows, columns] = True
                found.setdefault(part, set()).update(
                    product(range(rows.start, rows.stop), range(columns.start, columns.stop))
                )
            else:
                rest.append(((part, rows, columns), sources))
        if len(rest) == len(pending):
            break
        pending = rest
    return found


def _sources(formula: str | ArrayFormula, part: str, parts: dict[str, str]) -> list[Area] | None:
    """The ranges that it reads; None unless it spells out each, in this book."""
    text = getattr(formula, "text", formula)
    with suppress(TokenizerError, ValueError, LookupError, TypeError):
        areas = []
        for token in Tokenizer(text).items:
            if token.type == "FUNC" and token.subtype == "OPEN" and not _is_traced(token.value):
                return None
            if token.subtype == "RANGE":
                sheet, _, cells = token.value.rpartition("!")
                if not re.search(r"[\d:]", cells):  # A name such as Tax is not the column TAX.
                    return None
                title = sheet.strip("'").replace("''", "'").lower()
                areas.append(_area(parts[title] if title else part, cells))
        return areas
    return None


def _is_traced(call: str) -> bool:
    """Whether the function reads only its arguments. A macro or a named one may read anything."""
    name = call.removesuffix("(").upper()
    return name not in _REACH_FURTHER and bool(name in FORMULAE or _NEWER_BUILT_IN.fullmatch(name))


def _area(part: str, cells: str) -> Area:
    if not all(cells.split(":")):
        raise ValueError(f"an end of the range {cells} is computed")
    left, top, right, bottom = range_boundaries(cells)
    return part, _between(top, bottom), _between(left, right)


def _between(one: int | None, other: int | None) -> slice:
    """The ends count from 1, in either order. A whole row or column has none."""
    if one is None or other is None:
        return slice(None)
    return slice(min(one, other) - 1, max(one, other))
