"""How to mix several estimates, learnt from their errors on hidden samples."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from linbreg.linalg.arrays import Array, as_real

CLASSES = 12  # of depth, each twice as deep as the last
_BANDS = np.minimum(np.arange(CLASSES) // 2, 3)  # Classes that share a mix: to 2, 8, 32, beyond.
_STRETCHES = 4
_MOST_DOUBT = 0.1
_ALL = slice(None)


def class_of(depth: Array) -> Array:
    return np.minimum(np.ceil(np.log2(np.maximum(depth, 1))).astype(int), CLASSES - 1)


@dataclass(frozen=True)
class Hidden:
    """The hidden samples, each weighted so that their depths are spread like those of the gaps."""

    truth: Array
    classes: Array
    weights: Array
    untested: float  # the share of the gaps that is far deeper than any hidden sample
    doubt: float  # how far chance may move an error, as a share of it.

    @classmethod
    def of(cls, truth: Array, depth: Array, real_depth: Array, doubt: float) -> "Hidden":
        classes = class_of(depth)
        have = np.bincount(classes, minlength=CLASSES)
        real = np.bincount(class_of(real_depth), minlength=CLASSES) if len(real_depth) else have
        # A class with too few hidden samples to speak for it joins the nearest that has enough.
        enough = np.flatnonzero(have >= min(5, have.max()))
        nearest = enough[np.abs(np.arange(CLASSES)[:, None] - enough - 0.1).argmin(axis=1)]
        want, got = (np.bincount(nearest, count, CLASSES) for count in (real, have))
        weights = (want / np.maximum(got, 1))[nearest[classes]] / real.sum()
        untested = real[classes.max() + 2 :].sum() / real.sum()
        return cls(truth, classes, weights, untested, doubt)

    def rmse(self, estimate: Array, units: Array | float = 1.0) -> float:
        return float(np.sqrt(self.weights @ np.abs(units * (estimate - self.truth)) ** 2))

    def mix(self, estimates: list[Array], used: Array | slice = _ALL) -> Array:
        """Shares that sum to 1: a row for each class of depth, and a column for each estimate."""
        misses = np.array([estimate[used] for estimate in estimates]) - self.truth[used]
        bands, shares = _BANDS[self.classes[used]], {}
        # The other depths count a little, which steadies a band of few samples.
        weights = self.weights[used] + 0.1 / len(self.weights)
        for band in (tested := np.flatnonzero(np.bincount(bands))):
            counted = weights * np.where(bands == band, 1.0, 0.02 * (bands < band))
            shares[band] = _least_mix(as_real(misses * np.sqrt(counted)), 2 * self.doubt)
        return np.array([shares[tested[np.abs(tested - band - 0.1).argmin()]] for band in _BANDS])

    def fair_mix(self, estimates: list[Array]) -> Array:
        """The mix at each stretch of hidden samples, with shares learnt from the other stretches.

        A few gaps hold most of the error, and shares that saw them would flatter a poor estimate.
        """
        found = estimates[0].astype(self.truth.dtype)
        stretch = np.arange(len(found)) * _STRETCHES // len(found)
        for k in np.unique(stretch) if len(estimates) > 1 and len(found) > 1 else ():
            own = stretch == k
            shares = self.mix(estimates, ~own)
            found[own] = mixed(shares, [each[own] for each in estimates], self.classes[own])
        return found


def doubt_of(misses: Array, gaps: int) -> float:
    """It grows as the gaps get fewer, or as a few samples come to hold most of the error."""
    squares = np.abs(misses) ** 2
    share = squares / (squares.sum() or 1.0)
    return min(_MOST_DOUBT, max(2 / gaps, float(share @ share)))


def _least_mix(misses: Array, ridge: float) -> Array:
    """The shares for which the mixed miss is shortest. The ridge evens those of close rivals."""
    sizes = np.linalg.norm(misses, axis=1)
    if not sizes.min() > 0:
        return np.eye(len(sizes))[sizes.argmin()]
    upper = np.linalg.qr((misses / sizes[:, None]).T).R
    upper = np.vstack([upper, np.sqrt(ridge) * np.eye(len(sizes))])
    total = sizes.min() / sizes
    shares = nnls(np.vstack([upper, total]), np.r_[np.zeros(len(upper)), 1.0])[0] * total
    return shares / shares.sum()


def mixed(shares: Array, estimates: list[Array], classes: Array) -> Array:
    pairs = zip(shares.T, estimates, strict=True)
    return np.asarray(sum(share[classes] * estimate for share, estimate in pairs))
