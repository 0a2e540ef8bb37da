"""One block of a signal: its standard units, its folds, and its estimate under a plan."""

from dataclasses import dataclass

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.result import Result
from linbreg.estimate.signals import smooth
from linbreg.estimate.signals.blend import class_of, mixed
from linbreg.estimate.signals.choose import Plan, Trial, plain_estimate, steps_for
from linbreg.estimate.signals.frames import Fit, Recipe
from linbreg.estimate.signals.hiding import count_gaps, depth_of, hide
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_MOST_FOLDS = 5
_FEW_GAPS, _MANY_GAPS = 20, 2000  # hidden ones: the fewest to trust, and the most that are wanted
_QUICK_FOLDS, _FOLD_BUDGET = 60_000, 250_000  # samples in all folds, to reach each of those


@dataclass(frozen=True)
class Standard:
    """Each channel less its mean, over its spread."""

    mean: Array
    unit: Array

    def inward(self, values: Array, known: Array) -> Array:
        return np.ascontiguousarray((np.where(known, values, self.mean) - self.mean) / self.unit)

    def outward(self, signal: Array) -> Array:
        return signal * self.unit + self.mean


def trials_of(values: Array, known: Array, rng: np.random.Generator) -> list[Trial]:
    """Folds that hide different samples: several where one would hide few gaps."""
    trials: list[Trial] = []
    spared, gaps = np.zeros_like(known), 0
    for fold in range(1, _MOST_FOLDS + 1):
        hidden = hide(known, rng, spared)
        if hidden.any():
            trials.append(Trial(values, known, hidden))
            spared, gaps = spared | hidden, gaps + count_gaps(hidden)
        enough = _FEW_GAPS if (fold + 1) * known.size > _QUICK_FOLDS else _MANY_GAPS
        if gaps >= enough or (fold + 1) * known.size > _FOLD_BUDGET:
            break
    return trials


def components(trials: list[Trial]) -> Array:
    """The rotation of the channels after which their details are unrelated."""
    count = len(trials[0].values)
    if count == 1:
        return np.ones((1, 1))
    details = np.hstack([np.diff(trial.guess).reshape(count, -1) for trial in trials])
    return np.linalg.eigh(details @ details.conj().T)[1].conj().T


def fill(
    plan: Plan,
    values: Array,
    known: Array,
    sigma: float | None,
    settings: Settings,
) -> tuple[Array, list[Result]]:
    """The signal under a plan, and its certified solves."""
    guess = smooth.interpolate(values, known, smooth.LINEAR)

    def estimate(part: Recipe | int) -> Array | Result:
        if not isinstance(part, Recipe):
            return plain_estimate(part, values, known, guess)
        fit = Fit(guess, known, part.windows, plan.mixing)
        fit.prepare(steps_for(values.shape))
        return fit.finish(part, sigma, settings)

    found = in_parallel(estimate, plan.parts)
    solves = [each for each in found if isinstance(each, Result)]
    estimates = [each.x if isinstance(each, Result) else each for each in found]
    signal = solves[0].x.copy() if sigma and solves else values.copy()
    gaps = ~known
    signal[gaps] = mixed(
        plan.shares, [each[gaps] for each in estimates], class_of(depth_of(known)[gaps])
    )
    return signal, solves
