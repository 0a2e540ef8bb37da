"""Matplotlib figures as picture files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from linbreg.storage.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def write_figure(path: Path, figure: Figure) -> None:
    """Write `figure` to `path` atomically, in the format that its suffix names."""
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), bbox_inches="tight")
