"""TIFF images and stacks of grey pages with their axes, at any depth."""

import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import tifffile

from linbreg.files.images import tiff_tags, voids
from linbreg.files.images.metadata import sidecars
from linbreg.files.images.pixels import from_pixels, full_level, require_image, to_pixels, upright
from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import damaged, decoding, require_dense, unsupported
from linbreg.files.stored import Picture, Record, Source, Stored
from linbreg.runtime.threads import cores
from linbreg.storage.extras import require

_BUILT_IN = ("NONE", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA")
_NEGATIVE, _PALETTE = tifffile.PHOTOMETRIC.MINISWHITE, tifffile.PHOTOMETRIC.PALETTE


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
            file = tifffile.TiffFile(stream)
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


def _is_image(page: tifffile.TiffPage) -> bool:
    return not (page.is_reduced or page.is_mask)


def _require_codec(page: tifffile.TiffPage) -> None:
    packing = getattr(page.compression, "name", "")
    if packing and (packing not in _BUILT_IN or page.predictor > 2):
        require("imagecodecs", f"a TIFF packed with {packing}")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise unsupported(f"compression {packing or page.compression}; save it with Deflate")


def _is_converted(page: tifffile.TiffPage) -> bool:
    """Whether the numbers that are read, and so written, mean something else than those stored."""
    odd_negative = page.photometric == _NEGATIVE and page.bitspersample % 8 > 0
    return page.photometric == _PALETTE or page.bitspersample < 8 or odd_negative


def _with_records(
    stored: Stored, file: tifffile.TiffFile, page: tifffile.TiffPage, path: Path
) -> Stored:
    picture = cast(Picture, stored.header)
    converted, axes = _is_converted(page), file.series[0].axes
    planes = 1 if picture.colour else math.prod(stored.values.shape[:-2])
    axes *= len(axes) == stored.values.ndim > 2 and not (picture.axes or picture.colour)
    records = [
        *tiff_tags.records(file, page, planes, converted),
        *tiff_tags.description(file, page, planes, converted, axes),
        *sidecars(path),
    ]
    if any(each.is_pyramidal or each.keyframe.is_reduced for each in file.series):
        records.append(Record("overviews"))
    picture = replace(
        picture,
        records=tuple(records),
        byte_order=file.byteorder,
        negative=page.photometric == _NEGATIVE and not converted,
        no_data=None if converted else voids.no_data(page, picture.dtype),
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


def _interpret(
    pages: np.ndarray, file: tifffile.TiffFile, page: tifffile.TiffPage, path: Path
) -> Stored:
    pixels = np.moveaxis(pages, 1 + page.axes.index("S"), -1) if "S" in page.axes else pages
    pixels = pixels.reshape(-1, page.imagelength, page.imagewidth, page.samplesperpixel)
    lost = voids.masked(file, path, pixels.shape[:3])
    if (no_data := voids.no_data(page, pixels.dtype)) is not None:
        lost |= voids.equal_to(_without_alpha(pixels), no_data)
    stored = _as_shown(pixels, page)
    if not lost.any():
        return stored
    if len(pixels) == 1:
        lost = upright(lost[0], tiff_tags.orientation(page, 1))
        lost = lost[..., None] if stored.values.ndim == 3 else lost
    return replace(stored, how=f"{stored.how}, {lost.sum():,} declared void", lost=lost)


def _without_alpha(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., : 3 if pixels.shape[-1] > 2 else 1]


def _as_shown(pixels: np.ndarray, page: tifffile.TiffPage) -> Stored:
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
    return from_pixels(pixels[0], Picture(pixels.dtype), "TIFF", tiff_tags.orientation(page, 1))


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
            voids.keep_apart(samples, picture.no_data)
    grey = "miniswhite" if picture.negative else "minisblack"
    with writing(path) as stream:
        tiff_tags.write_tagged(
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
