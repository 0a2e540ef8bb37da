"""Similar patches, stacked, form a matrix of low rank: the paper's second problem, as a prior.

It is not convex, since the groups depend on x. So it only improves the estimate of a convex prior,
and nothing about it is proved.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement, components
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.estimate.reconstruction.priors.plug_and_play import Denoise, PlugAndPlay, within
from linbreg.linalg.arrays import Array, single
from linbreg.solvers.patches.groups import Grouping, PatchGroups

_WORDS = "non-convex groups of similar patches (of low rank, and not covered by the gap)"
# By the number of axes. Larger patches and groups gain about 1%, for twice the time.
_GROUPING = {1: Grouping(32, 8, 2048, 40), 2: Grouping(8, 6, 24, 24), 3: Grouping(4, 3, 5, 32)}
# Where all samples are noisy, a group needs more members than a patch has samples.
_TO_DENOISE = _GROUPING | {2: Grouping(6, 4, 24, 40)}
# The rounds, and the first and last level of noise, in held-out errors of the start.
_SCHEDULE = {1: (16, 4.0, 1.0), 2: (12, 2.5, 0.6), 3: (8, 2.0, 0.6)}
_MATCH_EVERY = 4  # rounds
_RELAX = 1.8
_FEWEST_PATCHES = 24  # groups' worth. With fewer, a group takes in patches that are not alike.
_MOST_CHANNELS = 4  # Each is filtered apart, so more would take longer than they gain.
_EXACT = 1e-3  # an error, in standard units, that leaves the filter nothing to remove


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    fold = holdout.folds[0]
    grouping = (_GROUPING if isinstance(fold, Samples) else _TO_DENOISE)[len(fold.shape) - 1]
    patches = np.prod([max(n - grouping.side, 0) for n in fold.shape[1:]])
    if patches < _FEWEST_PATCHES * grouping.members or fold.shape[0] > _MOST_CHANNELS:
        return
    if not isinstance(fold, Samples):
        yield [PatchDenoiser()]
        return
    # A gap that is several patches deep has nothing in it to match.
    reaches = not isinstance(holdout, SampleHoldout) or holdout.deepest <= 2 * grouping.side
    level = min(errors.values())
    if reaches and level > _EXACT and not (fold.noise or any(fold.lattices)):
        yield [PatchInpainting(level)]


def _denoiser(start: Array, wanted: Array, mixing: Array, grouping: Grouping) -> Denoise:
    """It matches the patches again every few calls."""
    is_complex = start.dtype.kind == "c"
    if is_complex:  # A patch then holds about as many real numbers as a real one does.
        grouping = grouping._replace(side=round(grouping.side / 2 ** (1 / wanted.ndim)))
    groups = PatchGroups(wanted, is_complex, grouping)
    calls, mixing = count(), single(mixing[::-1])  # The strongest component comes first.

    def denoise(x: Array, level: float) -> Array:
        x = x if len(x) == 1 else np.einsum("kc,c...->k...", mixing, x)
        if next(calls) % _MATCH_EVERY == 0:
            groups.match(x)
        x = groups.denoised(x, level)
        return x if len(x) == 1 else np.einsum("kc,k...->c...", mixing.conj(), x)

    return denoise


@dataclass(frozen=True)
class PatchInpainting(Prior):
    """Only the patches that touch a gap are filtered."""

    follows = True
    words = _WORDS
    error: float  # of the estimate that it starts from

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        yield Fit(self, self._filled(fold, start))

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        return Fit(self, self._filled(measurement, start.x) if job.go_on() else start.x)

    def _filled(self, samples: Measurement, start: Array) -> Array:
        """What the filter takes from a known sample is added back, as in Bregman iteration."""
        assert isinstance(samples, Samples)
        known, values = samples.known, single(samples.values)
        rounds, first, last = _SCHEDULE[known.ndim - 1]
        x = clean = np.where(known, values, single(start))
        denoise = _denoiser(
            x, np.asarray(~known.all(axis=0)), samples.mixing, _GROUPING[known.ndim - 1]
        )
        for level in np.geomspace(first, last, rounds) * self.error:
            clean = within(denoise(x, level), samples.ends)
            x = np.where(known, values + x - clean, x + _RELAX * (clean - x))
        return clean


@dataclass(frozen=True)
class PatchDenoiser(PlugAndPlay):
    words = _WORDS

    def denoiser(self, start: Array) -> Denoise:
        everywhere = np.ones(start.shape[1:], bool)
        return _denoiser(start, everywhere, components([start]), _TO_DENOISE[start.ndim - 1])
