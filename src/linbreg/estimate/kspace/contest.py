"""Priors compete to predict the hidden samples, and the best are then fitted to all of them."""

from dataclasses import dataclass, field

import numpy as np
import scipy.optimize

from linbreg.core.result import Result, Status
from linbreg.estimate.job import Job
from linbreg.estimate.kspace.fit import KspaceFit
from linbreg.estimate.kspace.holdout import Holdout
from linbreg.estimate.kspace.priors import Prior
from linbreg.linalg.arrays import Array, as_real
from linbreg.runtime.threads import in_parallel

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 30
_PROGRESS = 0.97  # A fit goes on while a round cuts its error to this share.
_HOPE = 4  # It is dropped if so many more such rounds would leave it far behind.
_FAR_BEHIND = 1.25
_EXACT = 1e-5  # an error, beside that of zero filling, that single precision cannot improve
_LEAST_SHARE = 0.15  # in the mix, to be worth a last solve
_USELESS = 0.98  # of the error of zero filling
NO_GAIN = "; it cannot beat the baseline, zero filling"


@dataclass
class Estimate:
    """k-space, with the errors that are expected where it was missing."""

    kspace: Array
    rmse: float
    baseline: float
    model: str
    solves: list[Result] = field(default_factory=list)
    whole: bool = True  # whether all the work was done


class _Entry:
    """One prior, with a fit for each fold."""

    def __init__(self, fits: list[KspaceFit], folds: list[Holdout]) -> None:
        self.fits, self.folds, self.guesses = fits, folds, [0 * fold.truth for fold in folds]
        self.errors = [self._error()]

    def _error(self) -> float:
        misses = [guess - fold.truth for guess, fold in zip(self.guesses, self.folds, strict=True)]
        return float(np.linalg.norm(_weighed(misses, self.folds)))

    def advance(self) -> None:
        for k, fit in enumerate(self.fits):
            fit.advance()
            self.guesses[k] = fit.kspace[self.folds[k].hidden]
        self.errors.append(self._error())

    def promising(self, best: float) -> bool:
        if len(self.errors) < 3:
            return True
        now, pace = self.errors[-1], self.errors[-1] / max(self.errors[-2], 1e-300)
        hopeful = now * min(pace, 1.0) ** _HOPE <= _FAR_BEHIND * best
        moving = pace < _PROGRESS and now > _EXACT * self.errors[0]
        return hopeful and (moving or self.fits[0].rounds < _FEWEST_ROUNDS)


def contest(
    priors: list[Prior],
    kspace: Array,
    known: Array,
    folds: list[Holdout],
    noise: float,
    job: Job,
) -> Estimate:
    """Once the job is cut short, the fits are taken as they stand."""
    if folds:
        mix, rmse = _choose(priors, kspace, known, folds, noise, job)
    else:
        mix, rmse = {KspaceFit(priors[0], kspace, known, noise): 1.0}, np.nan
    baseline = folds[0].baseline if folds else np.nan
    solves: list[Result] = []
    with job.catching():
        for done, fit in enumerate(mix):
            job.show("filling k-space", done / len(mix))
            fit.measure(kspace, known)
            # A fit that was slow to settle is as slow to take in the hidden samples.
            rounds = max(_FEWEST_ROUNDS, 2 * fit.rounds - _FEWEST_ROUNDS)
            while job.go_on() and fit.rounds < rounds:
                fit.advance()
            if job.go_on():
                solves.append(fit.finish(job.settings))
                job.stopped |= solves[-1].status == Status.STOPPED  # Ctrl-C
    filled = kspace + sum(share * (fit.kspace - kspace) for fit, share in mix.items())
    model = "sparse in " + ", and in ".join(fit.prior.words for fit in mix)
    if rmse > _USELESS * baseline:
        model += NO_GAIN
    return Estimate(filled, rmse, baseline, model, solves, len(solves) == len(mix))


def _choose(
    priors: list[Prior], kspace: Array, known: Array, folds: list[Holdout], noise: float, job: Job
) -> tuple[dict[KspaceFit, float], float]:
    """The fits to go on with and their shares, and the error to expect of that mix."""
    entries = [
        _Entry([KspaceFit(prior, kspace, known & ~fold.hidden, noise) for fold in folds], folds)
        for prior in priors
    ]
    with job.catching():
        _race(entries, job)
    mix = _mix(entries, folds)
    errors = [
        fold.rmse(sum(share * entry.guesses[k] for entry, share in mix.items()))
        for k, fold in enumerate(folds)
    ]
    return {entry.fits[0]: share for entry, share in mix.items()}, float(np.median(errors))


def _race(entries: list[_Entry], job: Job) -> None:
    running = entries
    for done in range(_MOST_ROUNDS):
        job.show("choosing a model", done / (done + _FEWEST_ROUNDS))
        in_parallel(lambda entry: entry.advance() if job.go_on() else None, running, job)
        best = min(entry.errors[-1] for entry in entries)
        running = [entry for entry in running if entry.promising(best)]
        if not (running and job.go_on()):
            return


def _mix(entries: list[_Entry], folds: list[Holdout]) -> dict[_Entry, float]:
    """The shares that predict best, largest first. Zero filling takes what they leave."""
    entries = sorted(entries, key=lambda entry: entry.errors[-1])
    entries = [e for e in entries if e.errors[-1] <= _FAR_BEHIND * entries[0].errors[-1]]
    truth = _weighed([fold.truth for fold in folds], folds)
    while True:
        guesses = np.array([_weighed(entry.guesses, folds) for entry in entries])
        shares = scipy.optimize.nnls(guesses.T, truth)[0]
        if len(entries) == 1 or shares.min() > _LEAST_SHARE * shares.sum():
            break
        del entries[len(shares) - 1 - shares[::-1].argmin()]
    if shares.sum() > 1 - _LEAST_SHARE:
        shares /= shares.sum()
    return {entries[k]: float(shares[k]) for k in np.argsort(-shares)}


def _weighed(samples: list[Array], folds: list[Holdout]) -> Array:
    """The hidden samples of all folds as one real vector."""
    return as_real(np.hstack([a * fold.weights for a, fold in zip(samples, folds, strict=True)]))
