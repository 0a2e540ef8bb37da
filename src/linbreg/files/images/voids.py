"""The pixels that a GeoTIFF declares void, by a no-data value or by a mask."""

import math
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np
from tifffile import TiffFile, TiffPage

from linbreg.files.images.tiff_tags import NO_DATA
from linbreg.files.refusals import decoding

_PRINTED = 1e-5  # Some programs print the least float with only six digits.


def no_data(page: TiffPage, dtype: np.dtype) -> np.generic | None:
    """The declared value, if a sample can have it. tifffile's own reading falls back on 0."""
    if not (text := str(page.tags.valueof(NO_DATA, "")).strip()):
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


def equal_to(samples: np.ndarray, value: np.generic) -> np.ndarray:
    """The pixels whose samples, on the last axis, all have the no-data `value`."""
    found = samples == value
    if samples.dtype.kind == "f":
        end = math.copysign(np.finfo(samples.dtype).max, value.item())
        if math.isclose(value.item(), end, rel_tol=_PRINTED):
            found |= samples == end
    return found.all(axis=-1)


def masked(file: TiffFile, path: Path, shape: tuple[int, ...]) -> np.ndarray:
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


def keep_apart(samples: np.ndarray, value: np.generic) -> None:
    """Move each estimate that has come to the no-data `value` by the least step."""
    hit = equal_to(samples, value)
    if samples.dtype.kind in "iu":
        samples[hit] = value.item() + (-1 if value.item() > 0 else 1)
    elif samples.dtype.kind == "f":
        samples[hit] = np.nextafter(samples[hit], 0 if value else 1)
