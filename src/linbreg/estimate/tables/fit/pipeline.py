"""The pipeline of `impute`: describe the table, fit it with cells hidden, choose, and fit again."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.result import Status
from linbreg.estimate.job import Job
from linbreg.estimate.tables.fit.baseline import are_ratings
from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.description import Description, describe
from linbreg.estimate.tables.fit.factors import Factors
from linbreg.estimate.tables.fit.growing import Grower
from linbreg.estimate.tables.fit.learning import LEAST_NOISE, Whole, local_teams
from linbreg.estimate.tables.fit.model import Model
from linbreg.estimate.tables.fit.validation import Errors, Validation
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import one_blas_thread

_VAST = 3.0  # the standard deviation of a column's natural logarithm
_VAGUE = 0.9  # the least noise of a vague feature
_ENOUGH = 5000  # cells of a column. More rows would not change what is learnt of it.
_TEAM_WORK = 5e7  # multiplications for one member in one sweep, beyond which teams are too slow
_TEAM_MOMENTS = 1e5  # and likewise the size of one member
# Weights on the offsets alone, the linear model and the teams; and for each mix a handicap on its
# error. Teams are the worse at extrapolation, which hidden cells seldom test.
_MIXES = {(0, 1, 0): 1.0, (0, 0.5, 0.5): 1.0, (0, 0.1, 0.9): 1.01, (1, 0, 0): 1.005}


@dataclass(frozen=True)
class Fit(Errors):
    model: Model
    status: Status


def fit_table(cells: Cells, seed: int, job: Job, earlier: object = None) -> Fit:
    """`earlier` may be a model of the same table, from which the linear fits then start."""
    rng, known = np.random.default_rng(seed), cells.known
    pooled = len(known.values) > 0 and not cells.levels.any() and are_ratings(known)
    plain = describe(cells, pooled)
    with one_blas_thread, job.stopping_on_interrupt():
        check = Validation(cells, plain, rng, job)
        learner = Learner(rng, job, earlier)
        job.show("finding the rank", 0.1)
        models = [learner.linear(train, plain) for train in check.trains]
        if models and not (pooled or plain.sparse) and (logs := plain.in_logs(cells)):
            others = [learner.linear(train, logs) for train in check.trains]
            # Across many orders of magnitude, a plain fit of the small values is luck unless exact.
            favour = 3.0 if logs.unit[logs.logged].max() > _VAST else 1.0
            if check.error(others, logs) < favour * check.error(models, logs):
                models = others
        job.show("trying local models", 0.5)
        models = [learner.with_teams(model) for model in models]
        weights = _best_mix(models, check)
        job.show("fitting all known cells", 0.7)
        # A large table's one fold is a good start. A small table's may have missed a factor.
        start = models[0] if len(models) == 1 else None
        model = learner.linear(cells, models[0].description if models else plain, start)
        model = _mixed(learner.with_teams(model) if weights[2] else model, weights)
        job.show("measuring the error", 0.9)
        model, errors = check.conclude(model, [_mixed(each, weights) for each in models])
    job.show("done", 1.0)
    return Fit(**vars(errors), model=model, status=job.status(whole=not learner.late))


@dataclass
class Learner:
    """Its models have up to three parts: the offsets alone, the linear model and the teams."""

    rng: np.random.Generator
    job: Job
    earlier: object
    late: bool = False  # whether the time ran out

    def linear(self, cells: Cells, way: Description, start: Model | None = None) -> Model:
        way = way.with_effects(cells)
        model = Model(cells, way, (), np.ones(1), np.ones(cells.known.shape[1]))
        if not cells.known.counts(1)[way.source].any():
            return model
        data = way.block(cells, self._rows(cells))
        least = np.full(data.mask.shape[1], LEAST_NOISE)
        least[way.vague(cells)] = _VAGUE
        grower = Grower(Whole(data, way.pooled, least), self.job, self.rng)
        offsets = grower.start()
        if start is not None and start.parts and len(start.parts[1].noise) == len(least):
            linear = grower.refitted(start.parts[1])
        else:
            linear = grower.grown(self._resumed(offsets, way))
        self.late |= not self.job.go_on()
        if _is_exact(linear):  # It is then right outside the range that was seen, too.
            way = way.unbounded(np.ones(len(way.mean), bool))
        return replace(model, description=way, parts=(offsets, linear), weights=np.eye(2)[1])

    def _resumed(self, offsets: Factors, way: Description) -> Factors:
        earlier = self.earlier
        if isinstance(earlier, Model) and np.array_equal(earlier.description.logged, way.logged):
            for part in earlier.parts:
                if part.noise.shape == offsets.noise.shape:
                    return part
        return offsets

    def with_teams(self, model: Model) -> Model:
        way = model.description
        if not model.parts or way.sparse or not self.job.go_on():
            return model
        linear, rows = model.parts[1], self._rows(model.cells)
        large = linear.moments.size > min(_TEAM_MOMENTS, _TEAM_WORK / len(rows))
        if large or _is_exact(linear) or len(linear.noise) < 2:
            return model
        teams = local_teams(linear, way.block(model.cells, rows), self.rng, self.job.go_on)
        return replace(model, parts=(*model.parts, teams))

    def _rows(self, cells: Cells) -> Array:
        """Those to learn from. A row in which nothing is known teaches nothing."""
        rows, counts = np.flatnonzero(cells.known.counts(0)), cells.known.counts(1)
        share = _ENOUGH / np.quantile(counts[counts > 0], 0.05)
        return rows if share >= 1 else rows[self.rng.random(len(rows)) < share]


def _is_exact(linear: Factors) -> bool:
    return bool(linear.noise.max() < 100 * LEAST_NOISE)


def _mixed(model: Model, weights: tuple[float, ...]) -> Model:
    """Where there are no teams, the linear model takes their weight."""
    if not model.parts:
        return model
    shares = np.array(weights if len(model.parts) == 3 else (weights[0], sum(weights[1:])), float)
    parts = tuple(part for part, share in zip(model.parts, shares, strict=True) if share)
    return replace(model, parts=parts, weights=shares[shares > 0])


def _best_mix(models: list[Model], check: Validation) -> tuple[float, ...]:
    if not models:
        return 0, 1, 0
    teams = any(len(model.parts) == 3 for model in models)
    return min(
        (weights for weights in _MIXES if teams or not weights[2]),
        key=lambda mix: (
            _MIXES[mix] * check.error([_mixed(m, mix) for m in models], models[0].description)
        ),
    )
