"""Tell the user how arrays were read and written."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from linbreg.cli.report import note, on_terminal

if TYPE_CHECKING:
    from linbreg.files.stored import Stored
    from linbreg.files.tables import Hints


class Notes:
    """Holds notes back while the input may yet be refused, so that a mistake is one line."""

    def __init__(self) -> None:
        self.held: list[str] = []

    def add(self, text: str) -> None:
        self.held.append(text)

    def read(self, spec: str, hints: Hints, mapped: bool = False) -> Stored:
        from linbreg import files

        stored = files.read_stored(spec, hints, mapped)
        self.add(f"Read {files.split_spec(spec)[0]}: {stored.how}")
        return stored

    def read_columns(self, spec: str, hints: Hints, columns: str) -> Stored:
        """Only the columns of a table that --columns names."""
        from linbreg import files
        from linbreg.files.stored import Stored
        from linbreg.files.tables.table import read_table

        path, sheet = files.split_spec(spec)
        table = read_table(path, hints, sheet or None, columns)
        self.add(f"Read {path}: {table.description}")
        return Stored(table.values, table.description, table=table)

    def before_solving(self) -> None:
        """Whoever is watching should not wait through a solve to see a misreading."""
        if on_terminal():
            self.release()

    def wrote(self, path: Path, changes: str = "") -> None:
        self.add(f"Wrote {path}" + f": {changes}" * bool(changes))
        self.release()

    def release(self) -> None:
        while self.held:
            note(self.held.pop(0))


def read(spec: str, hints: Hints) -> Stored:
    """Read, and say how at once."""
    notes = Notes()
    stored = notes.read(spec, hints)
    notes.release()
    return stored


def write(path: Path, array: Any) -> None:
    from linbreg import files

    Notes().wrote(path, files.write_array(path, array))
