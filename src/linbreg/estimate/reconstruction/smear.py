"""The colour that a JPEG smears from painted-over pixels into their neighbours.

JPEG keeps colour at half of the resolution of brightness. So beside a white scratch the colour
steps far more than it does a little farther off, while the brightness does not. An edge in the
scene would show in both.
"""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from linbreg.estimate.reconstruction.interpolation import LINEAR, interpolate
from linbreg.estimate.reconstruction.limits import Tile
from linbreg.linalg.arrays import Array

_LUMA = np.array([0.299, 0.587, 0.114])
_REACH, _CLEAN = 2, slice(4, 6)  # in pixels from a gap: that a smear may have, and that are clean
_STEEPER = 1.6  # squared steps beside a gap over those of clean pixels, from which it is smeared
_FEWEST_STEPS = 100
_MOST_MISSING = 0.25  # Beyond this share, too few pixels are clean.


def smear_width(tiles: Sequence[Tile]) -> int:
    """In pixels. It is 0 for anything but a smeared colour photo."""
    first = tiles[0].values
    if first.ndim != 3 or len(first) not in (3, 4) or first.dtype.kind == "c":
        return 0
    sums = np.zeros((3, _CLEAN.stop + 1))
    for tile in (tile for tile in tiles if 0 < 1 - tile.known.mean() < _MOST_MISSING):
        luma, chroma = _split(tile)
        distance = np.minimum(_distance(tile), _CLEAN.stop)
        for ahead, behind in ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])):
            outward = distance[ahead] != distance[behind]
            ring = np.minimum(distance[ahead], distance[behind])[outward]
            bright = (luma[ahead][outward] - luma[behind][outward]) ** 2
            colour = (chroma[:, *ahead][:, outward] - chroma[:, *behind][:, outward]) ** 2
            sums += [np.bincount(ring, w, sums.shape[1]) for w in (None, bright, colour.sum(0))]
    near, clean = sums[:, 1 : _REACH + 1], sums[:, _CLEAN].sum(axis=1, keepdims=True)
    if min(near[0].min(), clean[0, 0]) < _FEWEST_STEPS or not clean.all():
        return 0
    bright, colour = (near[1:] / near[0]) / (clean[1:] / clean[0])
    return int(np.cumprod(colour > _STEEPER * np.maximum(bright, 1)).sum())


def without_smear(tile: Tile, width: int) -> Tile:
    """The pixels beside the gaps keep their brightness, and take their colour from farther off."""
    if not width or not (clean := _distance(tile) > width).any():
        return tile
    luma, chroma = _split(tile)
    chroma = interpolate(chroma, np.broadcast_to(clean, chroma.shape), LINEAR)
    values = tile.values.copy()
    np.copyto(values[:3], luma + chroma, where=tile.known[:3].all(axis=0) & ~clean)
    return tile._replace(values=values)


def _split(tile: Tile) -> tuple[Array, Array]:
    colours = np.where(tile.known[:3], tile.values[:3], 0)
    luma = np.tensordot(_LUMA, colours, 1)
    return luma, colours - luma


def _distance(tile: Tile) -> Array:
    """From the nearest pixel that lacks a colour."""
    whole = tile.known[:3].all(axis=0)
    distance = scipy.ndimage.distance_transform_cdt(whole, "taxicab")
    return np.where(distance < 0, _CLEAN.stop, distance)
