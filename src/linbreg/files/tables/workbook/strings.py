"""Text in a workbook, where _x001F_ stands for a character that XML cannot hold."""

import re

from linbreg.files.tables.grid import trimmed, untrimmed

# An underscore is escaped too, where it would start an escape.
_TO_ESCAPE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
# Only these, since openpyxl has already undone the escaped underscores of shared strings.
_ESCAPED = re.compile("_x(00[01][0-9A-F]|005F|FFF[EF])_")


def encoded(cell: str) -> str:
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", untrimmed(cell))


def decoded(stored: str) -> str:
    return trimmed(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), stored))
