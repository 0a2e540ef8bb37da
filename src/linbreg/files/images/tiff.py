"""TIFF images and stacks of grey pages, at any depth, with their axes, tags and voids."""

import io
import json
import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage, TiffTag

from linbreg.files.images import from_pixels, full_level, require_image, to_pixels, upright
from linbreg.files.images.metadata import (
    DESCRIPTION,
    EXIF_DIRECTORIES,
    ORIENTATION,
    PROFILE,
    RESOLUTION,
    TEXT_TAGS,
    TIFF,
    XMP,
    Resolution,
    append_exif,
    exif_of_tiff,
    exif_placeholders,
    portable,
    sidecars,
)
from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import damaged, decoding, require_dense, unsupported
from linbreg.files.stored import Picture, Record, Source, Stored
from linbreg.runtime.threads import cores
from linbreg.storage.extras import require

_BUILT_IN = ("NONE", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA")
_NEGATIVE, _PALETTE = tifffile.PHOTOMETRIC.MINISWHITE, tifffile.PHOTOMETRIC.PALETTE
_COLOUR_MAP, _GDAL, _NO_DATA = 320, 42112, 42113  # tags
_ASCII, _RATIONALS = 2, (5, 10)  # types of tags
# Only these are copied, since an unknown tag may hold offsets into its own file.
_COPIED = {
    **dict.fromkeys([33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844], "georeferencing"),
    **dict.fromkeys(TEXT_TAGS, "text tags"),
    **dict.fromkeys([286, 287], "position"),
    **dict.fromkeys([301, 318, 319], "colour space"),
    **dict.fromkeys([50838, 50839], "ImageJ metadata"),
    33723: "IPTC",
    34377: "Photoshop resources",
}
# These speak of the stored numbers, so they hold only while those keep their meaning.
_OF_VALUES = {_NO_DATA: "no-data value", _GDAL: "GDAL metadata", _COLOUR_MAP: "palette"}
_NOT_COPIED = dict.fromkeys(EXIF_DIRECTORIES, "Exif")
# How the pixels are laid out and packed, which each writer settles anew.
_LAYOUT = {*range(254, 267), 273, *range(277, 285), 292, 293, 296, 297, 305, 317, *range(322, 331)}
_LAYOUT |= {*range(338, 342), 347, *range(512, 533), 32997, 32998, 50674}
_PLAIN = "generic", "uniform"  # tifffile's kinds of series that no description lays out
_STATISTICS = re.compile(rb'\s*<Item name="STATISTICS_[^<]*</Item>')
_PLANES = re.compile(r"(?:<((?:\w+:)?TiffData)\b[^>]*?(?:/>|>.*?</\1>)\s*)+", re.DOTALL)
_FILE_NAME = re.compile(r"<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>")
_PRINTED = 1e-5  # Some programs print the least float with only six digits.


class _Complaints(logging.Handler):
    """tifffile logs damage and goes on, with fewer pages or with zeros for the lost pixels."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.complaints: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        # Its own description goes stale when another program crops the image or adds a page.
        if "shaped series" not in record.getMessage():
            self.complaints.append(record.getMessage())


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(2) not in (b"II", b"MM"):
            raise ValueError("it is not a TIFF image")
    return isolated(_decode, source.path)


def _decode(path: Path) -> Stored:
    log, logger = _Complaints(), logging.getLogger("tifffile")
    logger.handlers, logger.propagate = [log], False
    with path.open("rb") as stream:
        with decoding():
            file = TiffFile(stream)
            series, *others = [each for each in file.series if _is_image(each.keyframe)]
            page = series.keyframe
        if page.dtype is None:
            raise unsupported(f"samples of {page.bitspersample} bits in format {page.sampleformat}")
        require_dense(series.shape, series.dtype.itemsize, "its image")
        shape, read = series.shape, series.asarray
        if others:  # Pages written one by one are each a series, yet make a stack.
            images = {k: each for k, each in enumerate(file.pages) if _is_image(each.aspage())}
            if any(
                (each.shape, each.dtype) != (page.shape, page.dtype) for each in images.values()
            ):
                raise ValueError("its pages differ in size or depth; save the one that is meant")
            shape, read = (len(images), *page.shape), partial(file.asarray, key=list(images))
            require_dense(shape, series.dtype.itemsize, "its stack")
        _require_codec(page)
        with decoding():
            pixels = read(maxworkers=cores())
            if log.complaints or pixels.size != np.prod(shape):
                raise ValueError(next(iter(log.complaints), "pixels are missing"))
        stored = _interpret(pixels.reshape(-1, *page.shape), file, page, path)
        stored = stored if others else _with_axes(stored, series.axes, shape)
        with decoding():
            return _with_records(stored, file, page, path)


def _is_image(page: TiffPage) -> bool:
    return not (page.is_reduced or page.is_mask)


def _require_codec(page: TiffPage) -> None:
    packing = getattr(page.compression, "name", "")
    if packing and (packing not in _BUILT_IN or page.predictor > 2):
        require("imagecodecs", f"a TIFF packed with {packing}")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise unsupported(f"compression {packing or page.compression}; save it with Deflate")


def _is_converted(page: TiffPage) -> bool:
    """Whether the numbers that are read, and so written, mean something else than those stored."""
    odd_negative = page.photometric == _NEGATIVE and page.bitspersample % 8 > 0
    return page.photometric == _PALETTE or page.bitspersample < 8 or odd_negative


def _with_records(stored: Stored, file: TiffFile, page: TiffPage, path: Path) -> Stored:
    picture = cast(Picture, stored.header)
    converted, axes = _is_converted(page), file.series[0].axes
    planes = 1 if picture.colour else math.prod(stored.values.shape[:-2])
    axes *= len(axes) == stored.values.ndim > 2 and not (picture.axes or picture.colour)
    records = [
        *_tag_records(file, page, planes, converted),
        *_description_records(file, page, planes, converted, axes),
        *sidecars(path),
    ]
    if any(each.is_pyramidal or each.keyframe.is_reduced for each in file.series):
        records.append(Record("overviews"))
    picture = replace(
        picture,
        records=tuple(records),
        byte_order=file.byteorder,
        negative=page.photometric == _NEGATIVE and not converted,
        no_data=None if converted else _no_data(page, picture.dtype),
    )
    return replace(stored, header=picture)


def _with_axes(stored: Stored, axes: str, shape: tuple[int, ...]) -> Stored:
    """A microscope's pages may run over channels, slices and frames, which are not one depth."""
    sizes = [(axis, n) for axis, n in zip(axes, shape, strict=True) if n > 1 or axis in "YX"]
    axes = "".join(axis for axis, _ in sizes)
    if "S" in axes or stored.picture is None or stored.picture.colour:
        return stored
    if len(axes) < 3 or (len(axes) == 3 and "C" not in axes):
        return stored
    values = stored.values.reshape([n for _, n in sizes])
    lost = None if stored.lost is None else stored.lost.reshape(values.shape)
    picture = replace(stored.picture, axes=axes)
    return Stored(values, f"{stored.how} with axes {axes}", picture, lost=lost)


def _interpret(pages: np.ndarray, file: TiffFile, page: TiffPage, path: Path) -> Stored:
    pixels = np.moveaxis(pages, 1 + page.axes.index("S"), -1) if "S" in page.axes else pages
    pixels = pixels.reshape(-1, page.imagelength, page.imagewidth, page.samplesperpixel)
    lost = _masked(file, path, pixels.shape[:3])
    if (no_data := _no_data(page, pixels.dtype)) is not None:
        lost |= _equal_to(_without_alpha(pixels), no_data)
    stored = _as_shown(pixels, page)
    if not lost.any():
        return stored
    if len(pixels) == 1:
        lost = upright(lost[0], _orientation(page, 1))
        lost = lost[..., None] if stored.values.ndim == 3 else lost
    return replace(stored, how=f"{stored.how}, {lost.sum():,} declared void", lost=lost)


def _without_alpha(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., : 3 if pixels.shape[-1] > 2 else 1]


def _as_shown(pixels: np.ndarray, page: TiffPage) -> Stored:
    """`pixels` is (pages, height, width, samples)."""
    model = getattr(page.photometric, "name", "unknown")
    if model == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG:
        model = "RGB"  # The decoder has converted it.
    if model not in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE"):
        raise ValueError(f"its colours are {model.replace('SEPARATED', 'CMYK')}; save it as RGB")
    white = 2**page.bitspersample - 1
    if page.bitspersample < 8 and model != "PALETTE":
        pixels, white = np.rint(pixels * (255 / white)).astype(np.uint8), 255
    if model == "MINISWHITE" and pixels.dtype.kind == "u":
        pixels[..., 0] = white - pixels[..., 0]
    if model == "PALETTE":
        if (palette := page.colormap) is None:
            raise damaged("its palette is missing")
        colours = palette.T >> (8 if palette.max() > 255 else 0)
        pixels = colours.astype(np.uint8).take(pixels[..., 0], axis=0)
    extra = [int(kind) for kind in page.extrasamples] if model != "PALETTE" else []
    if extra not in ([], [1], [2]) or pixels.shape[3] > 4:
        raise ValueError("it has channels beside grey or RGB, and alpha; save them as pages")
    if len(pixels) > 1:
        if pixels.shape[3] > 1:
            raise ValueError(f"it has {len(pixels)} pages with colour or alpha; save one")
        how = f"TIFF, a stack of {8 * pixels.itemsize}-bit grey pages"
        return Stored(pixels[..., 0], how, Picture(pixels.dtype))
    if extra == [1]:  # The colours are stored multiplied by alpha.
        full, alpha = full_level(pixels.dtype), pixels[..., -1:]
        plain = pixels[..., :-1] * (full / np.where(alpha > 0, alpha, 1))
        pixels[..., :-1] = plain if pixels.dtype.kind == "f" else np.rint(plain).clip(0, full)
    return from_pixels(pixels[0], Picture(pixels.dtype), "TIFF", _orientation(page, 1))


def check(path: Path, shape: tuple[int, ...], picture: Picture | None, itemsize: int) -> None:
    require_image(shape, picture, stacks=True)


def write(path: Path, array: np.ndarray, picture: Picture | None) -> str:
    pixels, changes = to_pixels(array, picture, whole=False)
    picture = picture or Picture(pixels.dtype)
    if picture.negative or picture.no_data is not None:
        pixels = pixels.copy()  # It may be the caller's array.
        channels = pixels if picture.colour or picture.alpha is not None else pixels[..., None]
        samples = _without_alpha(channels)
        if picture.negative and pixels.dtype.kind == "u":
            samples[...] = ~samples
        if picture.no_data is not None:
            _keep_apart(samples, picture.no_data)
            samples[np.isnan(array).reshape(samples.shape)] = picture.no_data
    grey = "miniswhite" if picture.negative else "minisblack"
    with writing(path) as stream:
        _write_tagged(
            stream,
            pixels,
            picture,
            photometric="rgb" if picture.colour else grey,
            planarconfig="contig" if picture.colour or picture.alpha is not None else None,
            extrasamples=None if picture.alpha is None else ["unassalpha"],
            compression="zlib",
            maxworkers=cores(),
        )
    return changes


# What the tags declare beside the pixels, and how that is written back.


def _orientation(page: TiffPage, planes: int) -> int:
    """The one to apply. A stack is not turned, nor a map, whose coordinates count stored rows."""
    mapped = any(_COPIED.get(tag.code) == "georeferencing" for tag in page.tags)
    return 1 if mapped or planes > 1 else page.tags.valueof(ORIENTATION, 1)


def _tag_records(file: TiffFile, page: TiffPage, planes: int, converted: bool) -> Iterator[Record]:
    """`converted` says that the numbers will be written in another form, as a palette's are."""
    shared = {tag.code: _raw(file, tag) for tag in page.tags if tag.code in (PROFILE, XMP)}
    resolution, turn = None, _orientation(page, planes)
    if RESOLUTION in page.tags:
        resolution = Resolution(*page.resolution, int(page.resolutionunit))
    photo = any(code in page.tags for code in EXIF_DIRECTORIES)
    camera = exif_of_tiff(cast(BinaryIO, file.filehandle)) if photo else None
    yield from portable(resolution, turn, shared.get(PROFILE), shared.get(XMP), camera)
    copied = _COPIED if converted else _COPIED | _OF_VALUES
    if turn != page.tags.valueof(ORIENTATION, 1):
        copied = copied | {ORIENTATION: "orientation"}
    if camera:
        copied = copied | dict.fromkeys(TEXT_TAGS, "Exif")
    for tag in page.tags:
        if tag.code in copied:
            value = tag.value if tag.dtype in _RATIONALS else _raw(file, tag)
            if tag.code == _GDAL:  # They were taken without the estimates.
                value = _STATISTICS.sub(b"", value)
            yield Record(copied[tag.code], TIFF, tag.code, (int(tag.dtype), tag.count, value))
        elif tag.code not in (*_LAYOUT, *shared, ORIENTATION, DESCRIPTION):
            yield Record((_OF_VALUES | _NOT_COPIED).get(tag.code, f"tag {tag.name}"))


def _description_records(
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
        still_true = not converted and _orientation(page, planes) == 1
        yield Record("OME metadata", TIFF * still_true, "layout", text.encode())
    elif kind == "imagej":
        yield Record("ImageJ metadata", TIFF, "layout", _raw(file, page.tags[DESCRIPTION]))
    elif text:  # That of another maker describes a layout that is not written.
        yield Record("description", TIFF * (kind in _PLAIN), "text", text.encode())


def _write_tagged(stream: BinaryIO, pixels: np.ndarray, picture: Picture, **options: Any) -> None:
    """As `tifffile.imwrite`, with the picture's records."""
    held: dict[Any, Any] = {record.key: record.content for record in picture.held_by(TIFF)}
    camera = dict(held.pop("exif", {}))
    directories = {code: camera.pop(code) for code in EXIF_DIRECTORIES if code in camera}
    texts = {code: text.encode("latin-1", "replace") for code, text in camera.items()}
    layout, text = held.pop("layout", None), held.pop("text", texts.pop(DESCRIPTION, None))
    stated = held.pop("metadata", {}) | ({"axes": picture.axes} if picture.axes else {})
    options |= {"description": layout or text, "metadata": None if layout else stated or None}
    if not (layout or text) and set(stated) == {"axes"} and pixels.dtype.char in "BHf":
        options["imagej"] = bool(re.fullmatch("T?Z?C?YX", picture.axes))
    if resolution := held.pop(RESOLUTION, None):
        options |= {"resolution": resolution[:2], "resolutionunit": resolution.unit}
    held = {code: (_ASCII, 0, text) for code, text in texts.items()} | held
    tags = [(code, *tag, True) for code, tag in held.items()] + exif_placeholders(directories)
    options |= {"extratags": tags, "byteorder": picture.byte_order, "ome": False}
    if not directories:
        tifffile.imwrite(stream, pixels, **options)
        return
    tifffile.imwrite(packed := io.BytesIO(), pixels, **options)
    append_exif(packed, directories, picture.byte_order)
    stream.write(packed.getbuffer())


def _raw(file: TiffFile, tag: TiffTag) -> bytes:
    file.filehandle.seek(tag.valueoffset)
    return file.filehandle.read(tag.valuebytecount)


# The pixels that a GeoTIFF declares void, by a no-data value or by a mask.


def _no_data(page: TiffPage, dtype: np.dtype) -> np.generic | None:
    """The declared value, if a sample can have it. tifffile's own reading falls back on 0."""
    if not (text := str(page.tags.valueof(_NO_DATA, "")).strip()):
        return None
    try:
        value = Decimal("nan" if "#" in text else text.replace(",", "."))  # as 1.#QNAN
    except InvalidOperation:
        raise ValueError(f"its no-data value, {text!r}, is not a number") from None
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return dtype.type(float(value))
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    fits = value.is_finite() and low <= value <= high and value == int(value)
    return dtype.type(int(value)) if fits else None


def _equal_to(samples: np.ndarray, value: np.generic) -> np.ndarray:
    """The pixels whose samples, on the last axis, all have the no-data `value`."""
    found = samples == value
    if samples.dtype.kind == "f":
        end = math.copysign(np.finfo(samples.dtype).max, value.item())
        if math.isclose(value.item(), end, rel_tol=_PRINTED):
            found |= samples == end
    return found.all(axis=-1)


def _masked(file: TiffFile, path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """Where a mask page, or GDAL's mask file, is 0. `shape` is pages, height and width."""
    with decoding():
        pages = [page.aspage() for page in file.pages] if len(file.series) > 1 else []
        masks = [page.asarray() for page in pages if page.is_mask and not page.is_reduced]
        if not masks and (beside := Path(f"{path}.msk")).is_file():
            with TiffFile(beside) as other:
                masks = [other.asarray(0)]
    if not masks:
        return np.zeros(shape, bool)
    if len(masks) not in (1, shape[0]) or any(mask.shape != shape[1:] for mask in masks):
        raise ValueError("only a mask with one flag for each pixel is read, and its mask is not")
    return np.broadcast_to(np.array(masks) == 0, shape).copy()


def _keep_apart(samples: np.ndarray, value: np.generic) -> None:
    """Move each estimate that has come to the no-data `value` by the least step."""
    hit = _equal_to(samples, value)
    if samples.dtype.kind in "iu":
        samples[hit] = value.item() + (-1 if value.item() > 0 else 1)
    elif samples.dtype.kind == "f":
        samples[hit] = np.nextafter(samples[hit], 0 if value else 1)
