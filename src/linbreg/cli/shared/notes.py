"""Tell the user how arrays were read and written."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from linbreg.cli.shared.report import note, on_terminal

if TYPE_CHECKING:
    from linbreg.files.stored import Stored
    from linbreg.files.tables.grid import Hints


class Notes:
    """Holds notes back while the input may yet be refused, so that a mistake is one line."""

    def __init__(self) -> None:
        self.held: list[str] = []

    def add(self, text: str) -> None:
        self.held.append(text)

    def read(
        self, spec: str, hints: Hints, mapped: bool = False, columns: str | None = None
    ) -> Stored:
        from linbreg import files

        stored = files.read_stored(spec, hints, mapped, columns)
        self.add(f"Read {files.split_spec(spec)[0]}: {stored.how}")
        return stored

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
