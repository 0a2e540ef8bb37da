"""Exif, which is one block in JPEG and PNG, but tags and further directories in TIFF."""

import io
import struct
from contextlib import suppress
from typing import Any, BinaryIO

from PIL import Image

ORIENTATION = 274
DIRECTORIES = 34665, 34853  # the tags that point to the camera's settings and to GPS
TEXT_TAGS = 269, 271, 272, 285, 306, 315, 316, 33432
_DESCRIPTION, _INTEROPERABILITY = 270, 40965
_PREFIX = b"Exif\0\0"
_SHORT, _LONG = 3, 4  # types of tags
_ENTRY = 12  # bytes of a tag in a directory
_HEADER = 8  # bytes before the first directory


def upright(block: bytes) -> bytes:
    """Changed in place, since a maker's notes hold offsets that no library would move."""
    changed = bytearray(block.removeprefix(_PREFIX))
    order = "<" if changed.startswith(b"II") else ">"
    with suppress(struct.error):  # No viewer finds an orientation past a cut either.
        if place := _entries(changed, order).get(ORIENTATION):
            struct.pack_into(order + "HHIH2x", changed, place, ORIENTATION, _SHORT, 1, 1)
    return bytes(changed)


def as_tags(block: bytes) -> dict[int, Any] | None:
    """Its text tags and directories, or None if Pillow could not write them again."""
    try:
        exif = Image.Exif()
        exif.load(block)
        tags = _tags(exif, (*TEXT_TAGS, _DESCRIPTION))
        _packed(tags, "<", _HEADER)
    except Exception:  # Cameras break the standard in many ways, with sound pixels.
        return None
    return tags


def from_tiff(stream: BinaryIO) -> bytes | None:
    """The block for a TIFF file's first page, or None if Pillow cannot make one."""
    try:
        stream.seek(0)
        exif = Image.Exif()
        exif.load_from_fp(stream)
        return b"II*\0" + struct.pack("<I", _HEADER) + _packed(_tags(exif, TEXT_TAGS), "<", _HEADER)
    except Exception:
        return None


def placeholders(directories: dict[int, Any]) -> list[tuple[int, int, int, int, bool]]:
    """tifffile refuses the tags of directories, so the unused code before each keeps its place."""
    return [(code - 1, _LONG, 1, 0, True) for code in directories]


def append(tiff: io.BytesIO, directories: dict[int, Any], order: str) -> None:
    """Add them to the end of a TIFF file, and point to them from their `placeholders`."""
    tiff.write(bytes(tiff.seek(0, io.SEEK_END) % 2))
    packed = _packed(directories, order, tiff.tell())
    tiff.write(packed)
    with tiff.getbuffer() as content:
        places = _entries(content, order)
        for k, code in enumerate(sorted(directories)):
            content[places[code - 1] :][:_ENTRY] = packed[2 + k * _ENTRY :][:_ENTRY]


def _tags(exif: Image.Exif, texts: tuple[int, ...]) -> dict[int, Any]:
    tags: dict[int, Any] = {code: exif[code] for code in texts if isinstance(exif.get(code), str)}
    for code in DIRECTORIES:
        if directory := dict(exif.get_ifd(code)):
            if _INTEROPERABILITY in directory:
                directory[_INTEROPERABILITY] = exif.get_ifd(_INTEROPERABILITY)
            tags[code] = directory
    return tags


def _packed(tags: dict[int, Any], order: str, offset: int) -> bytes:
    """A directory and its values, to be put at `offset` in a file."""
    exif = Image.Exif()
    exif.endian = order
    exif.update(tags)
    return exif.tobytes(offset)[len(_PREFIX) + _HEADER :]


def _entries(content: bytearray | memoryview, order: str) -> dict[int, int]:
    """Where each tag of the first directory is."""
    [start] = struct.unpack_from(order + "I", content, 4)
    [count] = struct.unpack_from(order + "H", content, start)
    places = range(start + 2, start + 2 + _ENTRY * count, _ENTRY)
    return {struct.unpack_from(order + "H", content, place)[0]: place for place in places}
