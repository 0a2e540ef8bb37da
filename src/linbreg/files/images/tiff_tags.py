"""What a TIFF file's tags declare beside its pixels, and how that is written back."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import TiffFile, TiffPage, TiffTag, imwrite

from linbreg.files.images import exif, metadata
from linbreg.files.images.exif import ORIENTATION
from linbreg.files.images.metadata import PROFILE, RESOLUTION, TIFF, XMP, Resolution
from linbreg.files.stored import Picture, Record

NO_DATA = 42113
_DESCRIPTION, _COLOUR_MAP, _GDAL = 270, 320, 42112
_ASCII, _RATIONALS = 2, (5, 10)  # types of tags
# Only these are copied, since an unknown tag may hold offsets into its own file.
_COPIED = {
    **dict.fromkeys([33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844], "georeferencing"),
    **dict.fromkeys(exif.TEXT_TAGS, "text tags"),
    **dict.fromkeys([286, 287], "position"),
    **dict.fromkeys([301, 318, 319], "colour space"),
    **dict.fromkeys([50838, 50839], "ImageJ metadata"),
    33723: "IPTC",
    34377: "Photoshop resources",
}
# These speak of the stored numbers, so they hold only while those keep their meaning.
_OF_VALUES = {NO_DATA: "no-data value", _GDAL: "GDAL metadata", _COLOUR_MAP: "palette"}
_NOT_COPIED = dict.fromkeys(exif.DIRECTORIES, "Exif")
# How the pixels are laid out and packed, which each writer settles anew.
_LAYOUT = {*range(254, 267), 273, *range(277, 285), 292, 293, 296, 297, 305, 317, *range(322, 331)}
_LAYOUT |= {*range(338, 342), 347, *range(512, 533), 32997, 32998, 50674}
_PLAIN = "generic", "uniform"  # tifffile's kinds of series that no description lays out
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^<]*</Item>')
_PLANES = re.compile(r"(?:<((?:\w+:)?TiffData)\b[^>]*?(?:/>|>.*?</\1>)\s*)+", re.DOTALL)
_FILE_NAME = re.compile(r"<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>")


def orientation(page: TiffPage, planes: int) -> int:
    """The one to apply. A stack is not turned, nor a map, whose coordinates count stored rows."""
    mapped = any(_COPIED.get(tag.code) == "georeferencing" for tag in page.tags)
    return 1 if mapped or planes > 1 else page.tags.valueof(ORIENTATION, 1)


def records(file: TiffFile, page: TiffPage, planes: int, converted: bool) -> Iterator[Record]:
    """`converted` says that the numbers will be written in another form, as a palette's are."""
    shared = {tag.code: _raw(file, tag) for tag in page.tags if tag.code in (PROFILE, XMP)}
    resolution, turn = None, orientation(page, planes)
    if RESOLUTION in page.tags:
        resolution = Resolution(*page.resolution, int(page.resolutionunit))
    photo = any(code in page.tags for code in exif.DIRECTORIES)
    camera = exif.from_tiff(cast(BinaryIO, file.filehandle)) if photo else None
    yield from metadata.portable(resolution, turn, shared.get(PROFILE), shared.get(XMP), camera)
    copied = _COPIED if converted else _COPIED | _OF_VALUES
    if turn != page.tags.valueof(ORIENTATION, 1):
        copied = copied | {ORIENTATION: "orientation"}
    if camera:
        copied = copied | dict.fromkeys(exif.TEXT_TAGS, "Exif")
    for tag in page.tags:
        if tag.code in copied:
            value = tag.value if tag.dtype in _RATIONALS else _raw(file, tag)
            if tag.code == _GDAL:  # They were taken without the estimates.
                value = _STATISTICS.sub(b"", value)
            yield Record(copied[tag.code], TIFF, tag.code, (int(tag.dtype), tag.count, value))
        elif tag.code not in (*_LAYOUT, *shared, ORIENTATION, _DESCRIPTION):
            yield Record((_OF_VALUES | _NOT_COPIED).get(tag.code, f"tag {tag.name}"))


def description(
    file: TiffFile, page: TiffPage, planes: int, converted: bool, axes: str
) -> Iterator[Record]:
    """ImageJ, OME and tifffile keep their calibration there, with the order of the pages.

    `axes` are those that tifffile's own description should state again.
    """
    pages = (each.aspage() for each in file.pages)
    if file.series[0].kind in _PLAIN and any(
        each.description not in ("", page.description) for each in pages
    ):
        yield Record("descriptions of later pages")
    if not page.description:
        return
    kind, text = file.series[0].kind, page.description
    if shaped := page.shaped_description:
        stated = json.loads(shaped) if shaped.startswith("{") else {}
        rest = {key: stated[key] for key in stated if key not in ("shape", "axes", "truncated")}
        if rest := rest | ({"axes": axes} if axes and "axes" in stated else {}):
            yield Record("description", TIFF, "metadata", rest)
        text, kind = page.description1 if text == shaped else text, "generic"
    if kind == "ome":
        # The planes are now in this one file, whatever it is called, and in their stated order.
        text = _FILE_NAME.sub("", text)
        if len(file.series) == 1:
            text = _PLANES.sub(rf'<\1 IFD="0" PlaneCount="{planes}"/>', text)
        still_true = not converted and orientation(page, planes) == 1
        yield Record("OME metadata", TIFF * still_true, "layout", text.encode())
    elif kind == "imagej":
        yield Record("ImageJ metadata", TIFF, "layout", _raw(file, page.tags[_DESCRIPTION]))
    elif text:  # That of another maker describes a layout that is not written.
        yield Record("description", TIFF * (kind in _PLAIN), "text", text.encode())


def write_tagged(stream: BinaryIO, pixels: np.ndarray, picture: Picture, **options: Any) -> None:
    """As `tifffile.imwrite`, with the picture's records."""
    held: dict[Any, Any] = {record.key: record.content for record in picture.held_by(TIFF)}
    camera = dict(held.pop("exif", {}))
    directories = {code: camera.pop(code) for code in exif.DIRECTORIES if code in camera}
    texts = {code: text.encode("latin-1", "replace") for code, text in camera.items()}
    layout, text = held.pop("layout", None), held.pop("text", texts.pop(_DESCRIPTION, None))
    stated = held.pop("metadata", {}) | ({"axes": picture.axes} if picture.axes else {})
    options |= {"description": layout or text, "metadata": None if layout else stated or None}
    if not (layout or text) and set(stated) == {"axes"} and pixels.dtype.char in "BHf":
        options["imagej"] = bool(re.fullmatch("T?Z?C?YX", picture.axes))
    if resolution := held.pop(RESOLUTION, None):
        options |= {"resolution": resolution[:2], "resolutionunit": resolution.unit}
    held = {code: (_ASCII, 0, text) for code, text in texts.items()} | held
    tags = [(code, *tag, True) for code, tag in held.items()] + exif.placeholders(directories)
    options |= {"extratags": tags, "byteorder": picture.byte_order, "ome": False}
    if not directories:
        imwrite(stream, pixels, **options)
        return
    imwrite(packed := io.BytesIO(), pixels, **options)
    exif.append(packed, directories, picture.byte_order)
    stream.write(packed.getbuffer())


def _raw(file: TiffFile, tag: TiffTag) -> bytes:
    file.filehandle.seek(tag.valueoffset)
    return file.filehandle.read(tag.valuebytecount)
