"""The metadata that passes from one image format to another, as PNG chunks and TIFF tags."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from linbreg.files.images import exif
from linbreg.files.stored import Record

PNG, TIFF = "images.png", "images.tiff"
RESOLUTION, XMP, PROFILE = 282, 700, 34675  # tags of TIFF
NO_UNIT, INCH, CENTIMETRE = 1, 2, 3
XMP_KEY = b"XML:com.adobe.xmp\0"
_UNITS_IN_A_METRE = {INCH: 1 / 0.0254, CENTIMETRE: 100.0}
_ROUNDING = 0.01  # PNG counts whole pixels in a metre, which is too coarse for a map.
_BYTE, _UNDEFINED = 1, 7  # types of tags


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
        if orientation in (5, 6, 7, 8):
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
        yield Record("Exif", PNG, b"eXIf", exif.upright(camera))
        if (tags := exif.as_tags(camera)) is not None:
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
