"""Check an output path before the work, so that no solve is lost to it, and then write it."""

from __future__ import annotations

import gzip
import os
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from linbreg.files.words import shape_in_words
from linbreg.storage.atomic import behind_links, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
JPEG_SUFFIXES = (".jpg", ".jpeg")
_GZIP_LEVEL = 6  # as the gzip command; Python's 9 is slower, for little gain


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Raise ValueError now if writing `path` would fail later, or would destroy an input."""
    cause = obstacle(path, suffixes, inputs)
    if cause:
        raise ValueError(f"cannot write {path}: {cause}")


def output_in(folder: Path, name: str) -> Path:
    """Make `folder` if it is absent, and return the checked path of `name` in it."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"cannot write in {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / name
    check_output(path, [path.suffix])
    return path


def obstacle(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> str | None:
    """Why `path` cannot be written, if so."""
    target = behind_links(path)
    if target.is_dir():
        return "it is a folder"
    if path.suffix.lower() in JPEG_SUFFIXES and ".png" in suffixes:
        return "JPEG is lossy, and would change the known pixels; write PNG (.png)"
    if path.suffix.lower() not in suffixes:
        return f"the name must end in {' or '.join(suffixes)}"
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if target.exists():
        if not target.is_file():
            return "it is not a regular file"
        if any(source.exists() and source.samefile(target) for source in inputs):
            return "it is also an input; choose another name"
        if not os.access(target, os.W_OK):
            return "it is read-only"
    try:
        # Permission bits do not tell of a read-only disk; trying does.
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        return f"its folder takes no new file ({error.strerror})"
    return None


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """An atomic stream of bytes, gzipped if the name says so."""
    with replacing(path) as stream:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield stream


def write_figure(path: Path, figure: Figure) -> None:
    """Write `figure` to `path` atomically, in the format that its suffix names."""
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), bbox_inches="tight")


def require_flat(shape: tuple[int, ...]) -> None:
    if len(shape) not in (1, 2):
        raise ValueError(
            f"a table cannot hold {shape_in_words(shape)} values; write .npy, .mat or .tif"
        )
