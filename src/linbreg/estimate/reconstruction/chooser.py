"""Test priors on hidden measurements, mix the best, and fit that mix to all of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures, Status
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import CLASSES, Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples
from linbreg.estimate.reconstruction.priors import ROUNDS
from linbreg.estimate.reconstruction.priors.base import Family, Fit, Prior
from linbreg.estimate.reconstruction.priors.smoothness import usual_spline
from linbreg.linalg.arrays import Array, as_real, double
from linbreg.runtime.threads import in_parallel

_FEWEST_STEPS, _MOST_STEPS = 3, 30  # of a path
_HOPE, _FAR_BEHIND = 4, 1.25  # A path ends if so many more steps would leave it so far behind.
_EXACT = 1e-5  # an error, beside the largest, that single precision cannot improve
_RIVALS = 2  # the best of a family, which may join the mix
_GAIN = 0.99  # A further prior must cut the error to this share to be worth its time,
_GAIN_IF_LARGE = 0.96  # or to this one where it then has many tiles to fill.
_CLOSE = 4  # doubts within which a rival may be as good as the best
_BANDS = np.minimum(np.arange(CLASSES) // 2, 3)  # Classes that share a mix: to 2, 8, 32, beyond.
_OTHER_BANDS, _EVERY_VALUE = 0.02, 0.1  # small weights that steady a band of few values
_STRETCHES = 4  # of the hidden values, each mixed with shares that were learnt from the others
_DECISIVE = 0.7  # of the plain error on a thinned lattice, which speaks for the real one too
_CLEAR = 0.9  # and likewise where the hidden gaps are only somewhat wider
_BEYOND_NOISE = 0.85  # of a cubic's error. Linear interpolation gains less than that on noise.
_TRUSTS = 1.0, 0.75, 0.5, 0.25  # shares of the best mix, beside interpolation
_RISK = 0.03  # the further chance of clearly losing to interpolation that a mix may bring
_USELESS = 0.98  # of the baseline's error


@dataclass(frozen=True)
class Plan:
    """A mix of priors, and the errors that it and the baseline are expected to have."""

    priors: Sequence[Prior]
    shares: Array  # a row for each class of depth, and a column for each prior
    rmse: float = np.nan
    baseline: float = np.nan
    opening: "Plan | None" = None  # whose estimate the priors that follow start from

    @classmethod
    def of(cls, prior: Prior) -> "Plan":
        return cls([prior], np.ones((CLASSES, 1)))

    def describe(self, baseline_words: str) -> str:
        order = np.argsort(-self.shares[: CLASSES // 2].mean(axis=0), kind="stable")
        first, *others = (self.priors[k].words for k in order)
        others = [words.removeprefix("sparse in ").partition(" (")[0] for words in others]
        words = first + (f", mixed with {' and '.join(others)}" if others else "")
        if self.opening:
            start = self.opening.priors[0].words.removeprefix("sparse in ").partition(" (")[0]
            words += f"; it starts from the estimate of {start}"
        beaten = self.rmse > _USELESS * self.baseline
        return words + (f"; it cannot beat the baseline, {baseline_words}" if beaten else "")


class _Trial:
    """One prior on every fold, and the best step of its path so far."""

    def __init__(self, prior: Prior, holdout: Holdout, starts: Sequence[Array]) -> None:
        self.prior, self.errors, self.fits = prior, list[float](), list[Fit]()
        self.paths = [prior.path(*each) for each in zip(holdout.folds, starts, strict=True)]
        self.predicted, self.error = holdout.truth, np.inf

    def is_promising(self, best: float, worst: float) -> bool:
        if len(self.errors) < 2:
            return True
        now, pace = self.errors[-1], self.errors[-1] / max(self.errors[-2], 1e-300)
        moving = pace < self.prior.progress and now > _EXACT * worst
        hopeful = now * min(pace, 1.0) ** _HOPE <= _FAR_BEHIND * best
        return hopeful and (moving or len(self.errors) < _FEWEST_STEPS)


class Chooser:
    """Once the job is cut short, it chooses among the priors that it has tested."""

    def __init__(self, holdout: Holdout, job: Job, is_large: bool = False) -> None:
        self.holdout, self.job, self.is_large = holdout, job, is_large
        self.trials: dict[Prior, _Trial] = {}
        self.errors: dict[Prior, float] = {}
        self.families: dict[Family, list[Prior]] = {}
        self.starts = [fold.baseline for fold in holdout.folds]
        self.chosen: list[_Trial] = []
        self._opening: Plan | None = None
        self._predicted = holdout.truth
        self._strays: dict[Prior, bool] = {}
        self._usual = usual_spline(holdout)
        self._test(ROUNDS[0], always=True)
        self._linear = next(iter(self.trials))  # the measurement's own baseline

    def plan(self, rounds: Sequence[Sequence[Family]] = ROUNDS[1:]) -> Plan:
        with self.job.catching():
            for done, families in enumerate(rounds, 1):
                self.job.show("choosing a model", done / (len(rounds) + 1))
                self._test(families, restart=done > 1)
        chosen = self._select()
        shares = _shares(self.holdout, [trial.predicted for trial in chosen])
        self._predicted = self._fair_mix(chosen)
        if isinstance(self.holdout, SampleHoldout) and not self.holdout.folds[0].noise:
            chosen, shares = self._hedged(self.holdout, chosen, shares)
            self.holdout.interpolated = all(trial.prior.interpolates for trial in chosen)
        self.chosen, rmse = chosen, self.holdout.expected(self._predicted)
        priors = [trial.fits[0].prior for trial in chosen]
        opening = self._opening if any(prior.follows for prior in priors) else None
        return Plan(priors, shares, rmse, self.baseline(), opening)

    def _hedged(
        self, holdout: SampleHoldout, chosen: list[_Trial], shares: Array
    ) -> tuple[list[_Trial], Array]:
        """Lean on interpolation if the gain may be chance, or comes from a few unusual gaps."""
        plain = self._select(only_plain=True)
        ours, theirs, rivals = self._predicted, self._fair_mix(plain), self.plain_predictions()
        trust = 0.0
        if holdout.error(ours) < _GAIN * holdout.error(theirs):
            allowed = _RISK + holdout.risk(theirs, rivals)
            mixes = ((t, theirs + t * (ours - theirs)) for t in _TRUSTS)
            trust = next((t for t, mix in mixes if holdout.risk(mix, rivals) <= allowed), 0.0)
        if trust == 1:
            return chosen, shares
        self._predicted = theirs + trust * (ours - theirs)
        both = list(dict.fromkeys([*(chosen if trust else ()), *plain]))
        total = np.zeros((CLASSES, len(both)))
        own = _shares(holdout, [trial.predicted for trial in plain])
        total[:, [both.index(trial) for trial in plain]] = (1 - trust) * own
        if trust:
            total[:, : len(chosen)] += trust * shares
        return both, total

    def plain_predictions(self) -> list[Array]:
        return [self.trials[prior].predicted for prior in self.errors if prior.plain]

    def baseline(self) -> float:
        """The expected error of the best plain estimate that has been tried."""
        return min(map(self.holdout.expected, self.plain_predictions()))

    def prediction(self) -> Array:
        """Of the hidden values, by the plan."""
        return self._predicted

    def _test(
        self, families: Sequence[Family], always: bool = False, restart: bool = False
    ) -> None:
        sources = {family: family(self.holdout, self.errors) for family in families}
        while sources and (always or self.job.go_on()):
            new = []
            for family, source in list(sources.items()):
                if (priors := next(source, None)) is None:
                    del sources[family]
                for prior in (prior for prior in priors or () if prior not in self.trials):
                    if restart and prior.follows:
                        restart = False
                        self._start_from_the_best()
                    self.trials[prior] = _Trial(prior, self.holdout, self.starts)
                    self.families.setdefault(family, []).append(prior)
                    new.append(self.trials[prior])
            self._race(new, always)

    def _race(self, running: list[_Trial], always: bool) -> None:
        """Step each path until it ends, stalls or falls far behind."""

        def step(task: tuple[int, Iterator[Fit]]) -> tuple[Fit, Array] | None:
            fit = next(task[1], None) if always or self.job.go_on() else None
            return None if fit is None else (fit, self.holdout.predict(task[0], fit.x))

        count = len(self.holdout.folds)
        for _ in range(_MOST_STEPS):
            tasks = [task for trial in running for task in enumerate(trial.paths)]
            found = in_parallel(step, tasks, self.job)
            stepped = [
                trial
                for k, trial in enumerate(running)
                if self._note(trial, [each for each in found[k * count : (k + 1) * count] if each])
            ]
            ends = min(self.errors.values()), max(self.errors.values())
            if not (running := [trial for trial in stepped if trial.is_promising(*ends)]):
                break
        for trial in self.trials.values():
            trial.paths = []  # They hold large arrays.

    def _note(self, trial: _Trial, found: list[tuple[Fit, Array]]) -> bool:
        """False unless the path took this step on every fold."""
        if len(found) < len(self.holdout.folds):
            return False
        predicted = np.concatenate([values for _, values in found])
        trial.errors.append(self.holdout.error(predicted))
        if trial.errors[-1] < trial.error:
            trial.fits, trial.predicted = [fit for fit, _ in found], predicted
            trial.error = self.errors[trial.prior] = trial.errors[-1]
        return True

    def _select(self, only_plain: bool = False) -> list[_Trial]:
        """The best rival, with each other that lowers the mix's error or that may be as good."""
        rivals: list[_Trial] = []
        for priors in self.families.values():
            tested = [self.trials[p] for p in priors if p in self.errors and self._is_safe(p)]
            tested = [trial for trial in tested if trial.prior.plain or not only_plain]
            rivals += sorted(tested, key=lambda trial: trial.error)[:_RIVALS]
        rivals = rivals or [self.trials[self._linear]]  # Nothing else has been tested yet.
        best, *others = rivals = sorted(rivals, key=lambda trial: trial.error)
        # A given noise level asks for denoising, which no plain prior does.
        denoising = [trial for trial in rivals if not trial.prior.plain]
        chosen = list(dict.fromkeys([*denoising[: 1 if self.holdout.folds[0].noise else 0], best]))
        if self._overcomes_aliasing(best):
            return chosen
        error, doubt = self.holdout.error(self._fair_mix(chosen)), self.holdout.doubt
        for other in (other for other in others if other not in chosen):
            close = other.error < (1 + _CLOSE * doubt) * best.error
            # Along one axis, further windows cost little beside the choice itself.
            slow = other.prior.follows or len(self.holdout.folds[0].shape) > 2
            costly = self.is_large and slow and not other.prior.plain
            wanted = _GAIN_IF_LARGE if costly else _GAIN + close * doubt
            if (mix := self.holdout.error(self._fair_mix([*chosen, other]))) < wanted * error:
                chosen, error = [*chosen, other], mix
        return chosen

    def _overcomes_aliasing(self, trial: _Trial) -> bool:
        """What clearly beats the splines on a thinned lattice gains yet more on the real one."""
        is_coarser = isinstance(self.holdout, SampleHoldout) and self.holdout.is_coarser
        splines = (e for each, e in self.errors.items() if each.plain and each.interpolates)
        return is_coarser and trial.prior.interpolates and trial.error < _CLEAR * min(splines)

    def _is_safe(self, prior: Prior) -> bool:
        """Wider gaps than the real ones are aliased where those are not, which favours caution."""
        holdout = self.holdout
        if not prior.is_safe(self.errors):
            return False
        if not isinstance(holdout, SampleHoldout):
            return True
        if prior.plain and holdout.is_wider:
            if not prior.interpolates:
                return False
            if (usual := self._usual) is not None and usual in self.errors:
                is_bolder = prior.linear_share <= usual.linear_share
                needed = 1 - _CLOSE * holdout.doubt if is_bolder else _DECISIVE
                return prior == usual or self.errors[prior] < needed * self.errors[usual]
            if prior.linear_share and not holdout.is_rough:
                return False
            bold = [e for each, e in self.errors.items() if each.plain and not each.linear_share]
            return prior.linear_share < 1 or self.errors[prior] < _BEYOND_NOISE * min(
                bold, default=np.inf
            )
        if prior.plain or not holdout.is_wider:
            return True
        plain = min((each for each in self.errors if each.plain), key=self.errors.__getitem__)
        trial, ratio = self.trials[prior], self.errors[prior] / (self.errors[plain] or 1e-300)
        if prior.interpolates or (holdout.folds[0].noise and ratio < _FAR_BEHIND):
            return True
        if not holdout.is_coarser:
            return ratio < _CLEAR
        if ratio < _DECISIVE and prior not in self._strays:
            whole = replace(holdout.wholes[0], mixing=holdout.mixing)
            x = next(trial.fits[0].prior.path(whole, whole.baseline)).x
            self._strays[prior] = holdout.strays(x, trial.predicted, self.trials[plain].predicted)
        return ratio < _DECISIVE and not self._strays[prior]

    def _fair_mix(self, trials: list[_Trial]) -> Array:
        """A few gaps hold most of the error, so shares that saw them would flatter a prior."""
        predictions, classes = [trial.predicted for trial in trials], self.holdout.classes
        found = predictions[0].astype(self.holdout.truth.dtype)
        stretch = np.arange(len(found)) * _STRETCHES // len(found)
        for k in np.unique(stretch) if len(trials) > 1 and len(found) > 1 else ():
            own = stretch == k
            shares = _shares(self.holdout, predictions, ~own)[classes[own]]
            found[own] = sum(s * each[own] for s, each in zip(shares.T, predictions, strict=True))
        return found

    def _start_from_the_best(self) -> None:
        trials = self._select()
        shares = _shares(self.holdout, [trial.predicted for trial in trials])
        self.starts = [
            fold.mixed([trial.fits[k].x for trial in trials], shares)
            for k, fold in enumerate(self.holdout.folds)
        ]
        if not any(trial.prior.follows for trial in trials):
            self._opening = Plan([trial.fits[0].prior for trial in trials], shares)


def _shares(holdout: Holdout, predictions: list[Array], used: Array | None = None) -> Array:
    """They sum to 1: a row for each class of depth, and a column for each prediction."""
    if len(predictions) == 1:
        return np.ones((CLASSES, 1))
    part = slice(None) if used is None else used
    misses = double(np.array([each[part] for each in predictions]) - holdout.truth[part])
    bands, shares = _BANDS[holdout.classes[part]], {}
    weights = holdout.weights[part] + _EVERY_VALUE * holdout.weights.mean()
    for band in (tested := np.flatnonzero(np.bincount(bands))):
        counted = weights * np.where(bands == band, 1.0, _OTHER_BANDS * (bands < band))
        shares[band] = _least_mix(as_real(misses * np.sqrt(counted)), 2 * holdout.doubt)
    # A band that was not tested takes the nearest that was, or else the deeper of two.
    return np.array([shares[tested[np.abs(tested - band - 0.1).argmin()]] for band in _BANDS])


def _least_mix(misses: Array, ridge: float) -> Array:
    """The shares for which the mixed miss is shortest. The ridge evens those of close rivals."""
    from scipy.optimize import nnls

    gram = misses @ misses.T
    sizes = np.sqrt(gram.diagonal())
    if not sizes.min() > 0:
        return np.eye(len(sizes))[sizes.argmin()]
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    upper = np.sqrt(values.clip(0) + ridge)[:, None] * vectors.T
    total = sizes.min() / sizes
    shares = nnls(np.vstack([upper, total]), np.r_[np.zeros(len(upper)), 1.0])[0] * total
    return shares / shares.sum()


def estimate(
    plan: Plan, measurement: Measurement, job: Job, trials: Sequence[Fit] = ()
) -> tuple[Array, Figures]:
    """x under a plan, and the figures of its certified solves. `trials` are places to start."""
    opening = plan.opening.priors if plan.opening else ()
    fits = {prior: Fit(prior, measurement.baseline) for prior in (*opening, *plan.priors)}
    fits |= {trial.prior: trial for trial in trials}

    def finish(prior: Prior) -> None:
        # On a lattice the optimum may be an alias, so only the steps that were tested are taken.
        if isinstance(measurement, Samples) and not prior.follows and any(measurement.lattices):
            fits[prior] = next(prior.path(measurement, fits[prior].x))
        else:
            fits[prior] = prior.estimate(measurement, fits[prior], job)

    def mixed(plan: Plan) -> Array:
        return measurement.mixed([fits[prior].x for prior in plan.priors], plan.shares)

    with job.catching():
        in_parallel(finish, [prior for prior in fits if not prior.follows], job)
        for prior in (prior for prior in fits if prior.follows):
            if plan.opening and not trials:
                fits[prior] = replace(fits[prior], x=mixed(plan.opening))
            finish(prior)
    figures = combined([fit.figures for fit in fits.values() if fit.figures])
    job.stopped |= figures.status == Status.STOPPED
    return mixed(plan), figures


def choose_and_estimate(
    measurement: Measurement, holdout: Holdout, job: Job
) -> tuple[Plan, Array, Figures]:
    """For a signal that is solved whole, so that the final fits can go on from the trials."""
    chooser = Chooser(holdout, job)
    plan = chooser.plan()
    job.show("solving with all of the data", 0.0)
    return plan, *estimate(plan, measurement, job, [trial.fits[0] for trial in chooser.chosen])
