"""Priors compete to predict the hidden samples, and the best are then fitted to all of them."""

from dataclasses import dataclass, field

import numpy as np
import scipy.optimize

from linbreg.engine.result import Result
from linbreg.estimate.job import Job
from linbreg.estimate.kspace.fit import Fit
from linbreg.estimate.kspace.holdout import Holdout
from linbreg.estimate.kspace.priors import Prior
from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.threads import in_parallel

_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 30
_PROGRESS = 0.97  # A fit goes on while a round cuts its error to this share.
_HOPE = 4  # It is dropped if so many more such rounds would leave it far behind.
_FAR_BEHIND = 1.25
_EXACT = 1e-5  # an error, beside that of zero filling, that single precision cannot improve
_LEAST_SHARE = 0.15  # in the mix, to be worth a last solve
_NO_GAIN = 0.98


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
    def __init__(self, fit: Fit, holdout: Holdout) -> None:
        self.fit, self.holdout, self.guess = fit, holdout, 0 * holdout.truth
        self.errors = [self._error()]

    def _error(self) -> float:
        return float(np.linalg.norm((self.guess - self.holdout.truth) * self.holdout.weights))

    def advance(self) -> None:
        self.fit.advance()
        self.guess = self.fit.kspace[self.holdout.hidden]
        self.errors.append(self._error())

    def promising(self, best: float) -> bool:
        if len(self.errors) < 3:
            return True
        now, pace = self.errors[-1], self.errors[-1] / max(self.errors[-2], 1e-300)
        hopeful = now * min(pace, 1.0) ** _HOPE <= _FAR_BEHIND * best
        moving = pace < _PROGRESS and now > _EXACT * self.errors[0]
        return hopeful and (moving or self.fit.rounds < _FEWEST_ROUNDS)


def contest(
    priors: list[Prior],
    kspace: Array,
    known: Array,
    holdout: Holdout | None,
    noise: float,
    job: Job,
) -> Estimate:
    """Once the job is cut short, the fits are taken as they stand."""
    if holdout is None:
        mix, rmse, baseline = {Fit(priors[0], kspace, known, noise): 1.0}, np.nan, np.nan
    else:
        kept = known & ~holdout.hidden
        entries = [_Entry(Fit(prior, kspace, kept, noise), holdout) for prior in priors]
        try:
            _race(entries, job)
        except KeyboardInterrupt:
            job.stop()
        mix, guess = _mix(entries, holdout)
        rmse, baseline = holdout.rmse(guess), holdout.baseline
        del entries  # Their fits are large.
    solves: list[Result] = []
    try:
        for done, fit in enumerate(mix):
            job.show("filling k-space", done / len(mix))
            fit.measure(kspace, known)
            # A fit that was slow to settle is as slow to take in the hidden samples.
            rounds = max(_FEWEST_ROUNDS, 2 * fit.rounds - _FEWEST_ROUNDS)
            while job.go_on() and fit.rounds < rounds:
                fit.advance()
            if job.go_on():
                solves.append(fit.finish(job.settings))
    except KeyboardInterrupt:
        job.stop()
    filled = kspace + sum(share * (fit.kspace - kspace) for fit, share in mix.items())
    first, *others = (fit.prior.words for fit in mix)
    model = first + (f", mixed with {' and '.join(others)}" if others else "")
    if rmse > _NO_GAIN * baseline:
        model += "; it cannot beat the baseline, zero filling"
    return Estimate(filled, rmse, baseline, model, solves, len(solves) == len(mix))


def _race(entries: list[_Entry], job: Job) -> None:
    running = entries
    for done in range(_MOST_ROUNDS):
        job.show("choosing a model", done / (done + _FEWEST_ROUNDS))
        in_parallel(lambda entry: entry.advance() if job.go_on() else None, running, job.stop)
        best = min(entry.errors[-1] for entry in entries)
        running = [entry for entry in running if entry.promising(best)]
        if not (running and job.go_on()):
            return


def _mix(entries: list[_Entry], holdout: Holdout) -> tuple[dict[Fit, float], Array]:
    """The shares that predict best, largest first, and their guess. Zero filling takes the rest."""
    entries = sorted(entries, key=lambda entry: entry.errors[-1])
    entries = [e for e in entries if e.errors[-1] <= _FAR_BEHIND * entries[0].errors[-1]]
    target = as_real(holdout.truth * holdout.weights)
    while True:
        guesses = np.array([entry.guess for entry in entries], complex)
        shares = scipy.optimize.nnls(as_real(guesses * holdout.weights).T, target)[0]
        if len(entries) == 1 or shares.min() > _LEAST_SHARE * shares.sum():
            break
        del entries[len(shares) - 1 - shares[::-1].argmin()]
    if shares.sum() > 1 - _LEAST_SHARE:
        shares /= shares.sum()
    mix = {entries[k].fit: float(shares[k]) for k in np.argsort(-shares)}
    return mix, shares @ guesses
