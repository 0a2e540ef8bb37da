"""An earlier plan on new data. It is not chosen again, but its errors are measured again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Plan, estimate
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_TEST_TOL = 0.1  # The error on hidden values settles long before the duality gap does.


@dataclass(frozen=True)
class Chosen:
    plan: Plan
    purpose: tuple[object, ...]  # Data with another one need another plan.


def trial_job(job: Job) -> Job:
    """The caller's callback is for the final solves, so a trial shares only the clock."""
    given = replace(job.given, callback=None, progress=False, tol=max(job.given.tol, _TEST_TOL))
    trial = Job(given)
    trial.stopped = job.stopped
    return trial


def fold_estimates(plan: Plan, folds: Sequence[Measurement], job: Job) -> list[Array]:
    own = trial_job(job)
    found = in_parallel(lambda fold: estimate(plan, fold, own)[0], folds, job)
    job.stopped |= own.stopped
    return found


def predictions(holdout: Holdout, estimates: Sequence[Array]) -> Array:
    return np.concatenate([holdout.predict(k, x) for k, x in enumerate(estimates)])
