"""The metadata that passes from one image format to another, as PNG chunks and TIFF tags."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from PIL import Image

from linbreg.files.images import TRANSPOSED
from linbreg.files.stored import Record

PNG, TIFF = "images.png", "images.tiff"
DESCRIPTION, ORIENTATION, RESOLUTION, XMP, PROFILE = 270, 274, 282, 700, 34675  # tags of TIFF
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
XMP_KEY = b"XML:com.adobe.xmp\0"
_UNITS_IN_A_METRE = {INCH: 1 / 0.0254, CENTIMETRE: 100.0}
_ROUNDING = 0.01  # PNG counts whole pixels in a metre, which is too coarse for a map.
_BYTE, _SHORT, _LONG, _UNDEFINED = 1, 3, 4, 7  # types of tags

EXIF_DIRECTORIES = 34665, 34853  # the tags that point to the camera's settings and to GPS
TEXT_TAGS = 269, 271, 272, 285, 306, 315, 316, 33432
_INTEROPERABILITY = 40965
_EXIF_PREFIX = b"Exif\0\0"
_ENTRY = 12  # bytes of a tag in a directory
_HEADER = 8  # bytes before the first directory


class Resolution(NamedTuple):
    """Pixels in a unit."""

    across: float
    down: float
    unit: int = INCH


def portable(
    resolution: Resolution | None,
    orientation: int,
    profile: bytes | None = None,
    xmp: bytes | None = None,
    camera: bytes | None = None,
) -> Iterator[Record]:
    """In each form that can hold them, for pixels that have been turned upright.

    `camera` is a block of Exif.
    """
    if resolution:
        if orientation in TRANSPOSED:
            resolution = Resolution(resolution.down, resolution.across, resolution.unit)
        yield from _resolution(resolution)
    if profile:
        yield Record("colour profile", PNG, b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))
        yield Record("colour profile", TIFF, PROFILE, (_UNDEFINED, len(profile), profile))
    if xmp:
        xmp = re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)
        yield Record("XMP", PNG, b"iTXt", XMP_KEY + bytes(4) + xmp)
        yield Record("XMP", TIFF, XMP, (_BYTE, len(xmp), xmp))
    if camera:
        yield Record("Exif", PNG, b"eXIf", _upright_exif(camera))
        if (tags := _exif_as_tags(camera)) is not None:
            yield Record("Exif", TIFF, "exif", tags)


def from_pillow(info: dict[Any, Any], orientation: int) -> Iterator[Record]:
    """`info` is that of a PNG or JPEG image."""
    resolution = Resolution(float(dpi[0]), float(dpi[1])) if (dpi := info.get("dpi")) else None
    return portable(
        resolution, orientation, info.get("icc_profile"), info.get("xmp"), info.get("exif")
    )


def sidecars(path: Path) -> Iterator[Record]:
    """The files in which a GIS keeps the place of an image beside it."""
    ending = path.suffix
    worlds = ending[:2] + ending[-1] + "w", ending + "w", ".wld"
    for suffix in (*worlds, ".prj", ending + ".aux.xml"):
        if (other := path.with_suffix(suffix)).is_file():
            yield Record(f"sidecar {other.name}")


def _resolution(resolution: Resolution) -> Iterator[Record]:
    *counts, unit = resolution
    if not all(0 < count < 2**32 for count in counts) or resolution == (1, 1, NO_UNIT):
        return  # These stand for none.
    yield Record("resolution", TIFF, RESOLUTION, resolution)
    counts = [count * _UNITS_IN_A_METRE.get(unit, 1) for count in counts]
    if all(count < 2**31 and abs(round(count) - count) <= _ROUNDING * count for count in counts):
        body = struct.pack(">II?", *map(round, counts), unit in _UNITS_IN_A_METRE)
        yield Record("resolution", PNG, b"pHYs", body)


# Exif, which is one block in JPEG and PNG, but tags and further directories in TIFF.


def _upright_exif(block: bytes) -> bytes:
    """Changed in place, since a maker's notes hold offsets that no library would move."""
    changed = bytearray(block.removeprefix(_EXIF_PREFIX))
    order = "<" if changed.startswith(b"II") else ">"
    with suppress(struct.error):  # No viewer finds an orientation past a cut either.
        if place := _entries(changed, order).get(ORIENTATION):
            struct.pack_into(order + "HHIH2x", changed, place, ORIENTATION, _SHORT, 1, 1)
    return bytes(changed)


def _exif_as_tags(block: bytes) -> dict[int, Any] | None:
    """Its text tags and directories, or None if Pillow could not write them again."""
    try:
        exif = Image.Exif()
        exif.load(block)
        tags = _tags(exif, (*TEXT_TAGS, DESCRIPTION))
        _packed(tags, "<", _HEADER)
    except Exception:  # Cameras break the standard in many ways, with sound pixels.
        return None
    return tags


def exif_of_tiff(stream: BinaryIO) -> bytes | None:
    """The block for a TIFF file's first page, or None if Pillow cannot make one."""
    try:
        stream.seek(0)
        exif = Image.Exif()
        exif.load_from_fp(stream)
        return b"II*\0" + struct.pack("<I", _HEADER) + _packed(_tags(exif, TEXT_TAGS), "<", _HEADER)
    except Exception:
        return None


def exif_placeholders(directories: dict[int, Any]) -> list[tuple[int, int, int, int, bool]]:
    """tifffile refuses the tags of directories, so the unused code before each keeps its place."""
    return [(code - 1, _LONG, 1, 0, True) for code in directories]


def append_exif(tiff: io.BytesIO, directories: dict[int, Any], order: str) -> None:
    """Add them to the end of a TIFF file, and point to them from `exif_placeholders`."""
    tiff.write(bytes(tiff.seek(0, io.SEEK_END) % 2))
    packed = _packed(directories, order, tiff.tell())
    tiff.write(packed)
    with tiff.getbuffer() as content:
        places = _entries(content, order)
        for k, code in enumerate(sorted(directories)):
            content[places[code - 1] :][:_ENTRY] = packed[2 + k * _ENTRY :][:_ENTRY]


def _tags(exif: Image.Exif, texts: tuple[int, ...]) -> dict[int, Any]:
    tags: dict[int, Any] = {code: exif[code] for code in texts if isinstance(exif.get(code), str)}
    for code in EXIF_DIRECTORIES:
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
    return exif.tobytes(offset)[len(_EXIF_PREFIX) + _HEADER :]


def _entries(content: bytearray | memoryview, order: str) -> dict[int, int]:
    """Where each tag of the first directory is."""
    [start] = struct.unpack_from(order + "I", content, 4)
    [count] = struct.unpack_from(order + "H", content, start)
    places = range(start + 2, start + 2 + _ENTRY * count, _ENTRY)
    return {struct.unpack_from(order + "H", content, place)[0]: place for place in places}
