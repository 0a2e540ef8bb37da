"""What is learnt of a signal from a few of its tiles: the plan, its errors, and the noise."""

from dataclasses import replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Chooser, Plan
from linbreg.estimate.reconstruction.constraints import constraints_of, require_within
from linbreg.estimate.reconstruction.limits import Limits, Sigma, Tile
from linbreg.estimate.reconstruction.measurements.clipped import Clipped, ClippedHoldout, clip_again
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples, hold_out
from linbreg.estimate.reconstruction.noise_level import noise_level
from linbreg.estimate.reconstruction.priors import ROUNDS, declipping, smoothness
from linbreg.estimate.reconstruction.priors.smoothness import Baseline
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.smear import smear_width, without_smear
from linbreg.estimate.reconstruction.tiling import Standard, Survey
from linbreg.estimate.reconstruction.warm_start import Chosen, fold_estimates, predictions
from linbreg.linalg.arrays import Array, Unknown
from linbreg.runtime.notices import warn
from linbreg.storage.memory import require_address_space

_MANY_TILES = 8  # to fill, from which a prior's time counts for more
_CROP = {1: 1 << 16, 2: 160, 3: 40}  # its side, by the number of axes; it holds a few large windows
_LEAST_KNOWN = 0.5  # of a crop
_LEAST_SHARE = 1e-9
# The share of an estimated noise level that is removed. The estimate errs upward, and removing
# too much costs more than removing too little.
_REMOVED = 0.85
_NOISE_TEST = 0.1  # the share of the known samples that is hidden to measure their noise
# The memory that choosing a model takes, as measured. Each sampled tile keeps its fits, and the
# one at work needs twice as much again. Windows overlap along every axis.
_BYTES_A_SAMPLE, _AT_WORK = {1: 150, 2: 150, 3: 750}, 2  # by the number of axes
_MANY_SAMPLES, _KERNELS = 8192, 48 << 20  # Such a signal also takes this for compiled code.


def nothing_to_fill(
    x: Unknown, survey: Survey, sigma: Sigma, limits: Limits, job: Job
) -> Reconstruction | None:
    """The result, if no sample is to change."""
    if limits.bounds and not sigma:
        require_within([t.extremes for t in survey.tallies if t.extremes], limits)
    if sigma or any(survey.gappy):
        return None
    words = "nothing is filled" + left_words(survey) if survey.left else "nothing is missing"
    figures = job.ended(Figures())
    return Reconstruction(x=x, holdout_rmse=0.0, baseline_rmse=0.0, model=words, _figures=figures)


def left_words(survey: Survey) -> str:
    return f"; {survey.left:,} samples in gaps wider than max_gap stay missing" * bool(survey.left)


def as_samples(
    tile: Tile, standard: Standard, limits: Limits, mixing: Array, noise: float
) -> Samples:
    """The tile's values are in standard units already."""
    if tile.sides is None or not tile.sides.any():
        return Samples(tile.values, tile.known, mixing, noise, left=tile.left)
    low, high = (
        (end - standard.mean) / standard.unit for end in limits.ends(tile.sides * ~tile.known)
    )
    return Clipped(tile.values, tile.known, mixing, noise, (low, high), tile.left)


def _crop(tile: Tile, rng: np.random.Generator) -> Tile:
    """The part around one of its missing samples, unless too little of that part is known."""
    gaps = np.argwhere(tile.wanted.any(axis=0))
    if not len(gaps):
        return tile
    side, lengths = _CROP[gaps.shape[1]], np.array(tile.known.shape[1:])
    corner = np.clip(rng.choice(gaps) - side // 2, 0, np.maximum(lengths - side, 0))
    crop = tile.part((slice(None), *(slice(start, start + side) for start in corner)))
    return crop if crop.known.mean(tuple(range(1, len(lengths) + 1))).min() > _LEAST_KNOWN else tile


class SignalModel:
    def __init__(
        self,
        survey: Survey,
        tiles: list[Tile],
        sigma: Sigma,
        limits: Limits,
        earlier: Chosen | None,
        rng: np.random.Generator,
        job: Job,
    ) -> None:
        job.show("choosing a model", 0.0)
        self.survey, self.limits, self.rng, self.job = survey, limits, rng, job
        is_large = sum(survey.gappy) > _MANY_TILES
        tiles = [_crop(tile, rng) for tile in tiles] if is_large else tiles
        standard, self.sizes = survey.standard, [tile.values.size for tile in tiles]
        self.constraints = None
        if extremes := [t.extremes for t in survey.tallies if t.extremes]:
            self.constraints = constraints_of(
                extremes, survey.known, survey.tiling.sides[0], limits
            )
        self.smear = 0 if survey.clipped else smear_width(tiles)
        tiles = [without_smear(tile, self.smear) for tile in tiles]
        tiles = [tile._replace(values=standard.inward(tile.values, tile.known)) for tile in tiles]
        self.mixing, self.caveat = np.eye(len(standard.unit)), ""
        self.found_sigma: float | None = None
        if sigma == "auto":
            found = noise_level([tile[:2] for tile in tiles], lambda: self._misses(tiles))
            self.noise, level = _REMOVED * found, float(found * standard.unit.max())
            self.caveat = f"; noise of about {level:.3g} in a sample"
            self.found_sigma = level * float(np.sqrt(survey.known.sum()))
        else:  # In standard units each channel has its own level. The least keeps within σ.
            self.noise = sigma / np.sqrt(survey.known.sum()) / standard.unit.max()
        # A plan serves only the same axes, and the same need to denoise or declip.
        self.purpose = (
            tiles[0].values.ndim,
            len(self.mixing),
            bool(self.noise),
            bool(survey.clipped),
        )
        self.earlier = earlier.plan if earlier and earlier.purpose == self.purpose else None
        samples = [as_samples(tile, standard, limits, self.mixing, self.noise) for tile in tiles]
        clipped = [each for each in samples if isinstance(each, Clipped)]
        self.holdout: SampleHoldout | None
        if clipped:
            self.holdout = clip_again(clipped, standard.unit, rng)
        elif any(each.wanted.any() for each in samples):
            self.holdout = hold_out(samples, standard.unit, rng)
        else:  # There is only noise to remove, and no gap to imitate.
            self.holdout = self._at_random(samples)
        self.chooser = Chooser(self.holdout, job, is_large) if self.holdout else None
        self.plan = Plan.of(Baseline(samples[0].baseline_words))
        self.by_channel: Array | None = None

    def choose(self) -> None:
        """Set the plan."""
        holdout, chooser = self.holdout, self.chooser
        self.holdout = self.chooser = None  # Their fits are large.
        self.gaps = self.survey.wide_gaps(self.rng)
        if holdout is None or chooser is None:
            return
        self._require_memory(holdout)
        plan, predicted = self._tested(holdout, chooser)
        for notice in holdout.notices(predicted, 1 - self.gaps.pooled().share.item()):
            warn(notice)
        bounded = self._bounded(holdout, predicted)
        if isinstance(holdout, ClippedHoldout):
            tested = fold_estimates(plan, holdout.folds, self.job)
            rmse, baseline = holdout.errors(tested, fold_estimates(plan, holdout.tiles, self.job))
            plan = replace(plan, rmse=rmse, baseline=baseline)
        elif unbounded := holdout.expected(predicted):
            plan = replace(plan, rmse=plan.rmse * holdout.expected(bounded) / unbounded)
        self.plan, self.mixing = plan, holdout.mixing
        self.caveat += holdout.caveat
        plain = np.fmin.reduce([holdout.by_channel(each) for each in chooser.plain_predictions()])
        self.by_channel = np.c_[holdout.by_channel(bounded), plain]

    def _require_memory(self, holdout: SampleHoldout) -> None:
        if sum(self.sizes) >= _MANY_SAMPLES:
            samples = sum(self.sizes) + _AT_WORK * max(self.sizes)
            size = _KERNELS + _BYTES_A_SAMPLE[len(holdout.folds[0].shape) - 1] * samples
            require_address_space(size, "choosing a model", libraries=["numba"])

    def _tested(self, holdout: SampleHoldout, chooser: Chooser) -> tuple[Plan, Array]:
        """The plan, and what it predicts of the hidden samples."""
        if self.earlier:
            baseline = chooser.plan([[smoothness.splines]]).baseline
            predicted = predictions(holdout, fold_estimates(self.earlier, holdout.folds, self.job))
            rmse = holdout.expected(predicted)
            return replace(self.earlier, rmse=rmse, baseline=baseline), predicted
        if not isinstance(holdout, ClippedHoldout):
            return chooser.plan(), chooser.prediction()
        has_gaps = any((whole.wanted & ~whole.beyond).any() for whole in holdout.tiles)
        rounds = [(declipping.candidates, smoothness.splines), *ROUNDS[1:] * has_gaps]
        plan = chooser.plan(rounds)
        if plan.priors[0].plain:
            return plan, chooser.prediction()
        # Only low peaks can be hidden, which flatters any mix with a plain, flat estimate.
        kept = [k for k, prior in enumerate(plan.priors) if not prior.plain]
        shares = plan.shares[:, kept] + _LEAST_SHARE
        shares /= shares.sum(axis=1, keepdims=True)
        plan = Plan([plan.priors[k] for k in kept], shares, opening=plan.opening)
        return plan, chooser.prediction()

    def _bounded(self, holdout: SampleHoldout, predicted: Array) -> Array:
        """The predictions, within the bounds that the estimates will keep to."""
        if self.constraints is None:
            return predicted
        mean, unit = self.survey.standard.mean, self.survey.standard.unit
        low, high = (
            predictions(holdout, [np.broadcast_to(level, fold.shape) for fold in holdout.folds])
            for end in (self.constraints.low, self.constraints.high)
            for level in [(end.reshape(mean.shape) - mean) / unit]
        )
        return predicted.clip(low, high)

    def _at_random(self, tiles: list[Samples]) -> SampleHoldout | None:
        """It hides single samples, in all channels at once."""
        tests = []
        for tile in tiles:
            hidden = tile.known & (self.rng.random(tile.shape[1:]) < _NOISE_TEST)
            if hidden.any() and (tile.known & ~hidden).any():
                tests.append((tile, hidden))
        return SampleHoldout(tests, self.survey.standard.unit) if tests else None

    def _misses(self, tiles: list[Tile]) -> Array:
        """Of the best model, on hidden samples."""
        holdout = self._at_random([Samples(tile.values, tile.known, self.mixing) for tile in tiles])
        if holdout is None:
            return np.empty(0)
        self._require_memory(holdout)
        chooser = Chooser(holdout, self.job)
        chooser.plan(ROUNDS[1:2])
        return chooser.prediction() - holdout.truth

    def result(self, x: Unknown, figures: list[Figures | None], job: Job) -> Reconstruction:
        """From the figures of each tile that was filled. None stands for one that was cut short."""
        gaps, survey = self.gaps, self.survey
        errors = np.array([[self.plan.rmse, self.plan.baseline]])
        rmse, baseline = gaps.pooled().overall(errors)[0].tolist()
        words = replace(self.plan, rmse=rmse, baseline=baseline).describe("plain interpolation")
        if share := gaps.pooled().share.item():
            words += (
                f"; {share:.0%} of the missing samples lie in gaps too wide for that, "
                "and follow the trend about them"
            )
        if survey.clipped:
            words += f"; {survey.clipped:,} clipped samples lie at or beyond their level"
        if self.smear:
            words += "; the colour that is smeared beside the gaps was not relied on"
        solves = job.ended(combined([each for each in figures if each]), all(figures))
        return Reconstruction(
            x=x,
            holdout_rmse=rmse,
            baseline_rmse=baseline,
            model=words + left_words(survey) + self.caveat,
            _figures=replace(solves, sigma=self.found_sigma),
            _by_channel=None if self.by_channel is None else gaps.overall(self.by_channel),
            _plan=Chosen(self.plan, self.purpose) if all(figures) else None,
        )
