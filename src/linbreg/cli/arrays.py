"""Read and write arrays, and tell the user how."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from linbreg.cli.report import note

if TYPE_CHECKING:
    from linbreg.files.stored import Picture, Stored
    from linbreg.files.tables import Hints


def read(spec: str, hints: Hints) -> Stored:
    from linbreg import files

    stored = files.read_stored(spec, hints)
    note(f"Read {files.split_spec(spec)[0]}: {stored.how}")
    return stored


def write(path: Path, array: Any, picture: Picture | None = None) -> None:
    from linbreg import files

    changes = files.write_array(path, array, picture)
    note(f"Wrote {path}" + f": {changes}" * bool(changes))
