"""Put values into a sheet's XML and copy the rest of the workbook.

Saving through openpyxl would drop charts, shapes and the values of formulas.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.sax.saxutils import escape

from openpyxl.utils import column_index_from_string, get_column_letter

from linbreg.files.tables.cells import spell
from linbreg.files.tables.grid import Changes, SheetNumber, SheetTruth
from linbreg.files.tables.workbook.formulas import Cells, outdated
from linbreg.files.tables.workbook.sheet import OUTDATED, SETTINGS, SheetGrid
from linbreg.files.tables.workbook.strings import encoded
from linbreg.storage.atomic import replacing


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
