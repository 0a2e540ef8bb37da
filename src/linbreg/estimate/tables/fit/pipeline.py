"""The pipeline of `impute`: make features, fit it with cells hidden, choose, and fit again."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.result import Status
from linbreg.estimate.job import Job
from linbreg.estimate.tables.fit.cells import Cells, are_ratings
from linbreg.estimate.tables.fit.factor_analysis import (
    LEAST_NOISE,
    FactorAnalysis,
    FactorModel,
    fit_mixtures,
)
from linbreg.estimate.tables.fit.features import FeatureMap, map_features
from linbreg.estimate.tables.fit.model import TableModel
from linbreg.estimate.tables.fit.rank_search import RankSearch
from linbreg.estimate.tables.fit.validation import Errors, Validation
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import one_blas_thread

_WIDE_LOG_SPREAD = 3.0  # the standard deviation of a column's natural logarithm
_INDICATOR_NOISE = 0.9  # the least noise of an indicator among many, lest they use up the rank
_FAVOUR_LOGS = 3.0  # how many times the plain fit's error logarithms may have at such a spread
_ENOUGH = 5000  # cells of a column. More rows would not change what is learnt of it.
_MIXTURE_WORK = 5e7  # multiplications for a component in one sweep; more would be too slow
_MIXTURE_MOMENTS = 1e5  # and likewise the size of one component
# Weights on the offsets alone, the linear model and the mixtures; and for each mix a penalty on
# its error. Mixtures are the worse at extrapolation, which hidden cells seldom test.
_MIXES = {(0, 1, 0): 1.0, (0, 0.5, 0.5): 1.0, (0, 0.1, 0.9): 1.01, (1, 0, 0): 1.005}


@dataclass(frozen=True)
class TableFit(Errors):
    model: TableModel
    status: Status


def fit_table(cells: Cells, seed: int, job: Job, earlier: object = None) -> TableFit:
    """`earlier` may be a model of the same table, from which the linear fits then start."""
    rng, known = np.random.default_rng(seed), cells.known
    pooled = len(known.values) > 0 and not cells.levels.any() and are_ratings(known)
    pooled = pooled and not len(cells.evenly_spaced)
    plain = map_features(cells, pooled)
    with one_blas_thread, job.deferring():
        check = Validation(cells, plain, rng, job)
        learner = Learner(rng, job, earlier)
        job.show("finding the rank", 0.1)
        models = [learner.linear(train, plain) for train in check.trains]
        if models and not (pooled or plain.sparse) and (logs := plain.in_logs(cells)):
            others = [learner.linear(train, logs) for train in check.trains]
            # Across many orders of magnitude, a plain fit of the small values is luck unless exact.
            favour = _FAVOUR_LOGS if logs.unit[logs.logged].max() > _WIDE_LOG_SPREAD else 1.0
            if check.error(others, logs) < favour * check.error(models, logs):
                models = others
        job.show("trying local models", 0.5)
        models = [learner.with_mixtures(model) for model in models]
        weights = _best_mix(models, check)
        job.show("fitting all known cells", 0.7)
        # A large table's one fold is a good start. A small table's may have missed a factor.
        start = models[0] if len(models) == 1 else None
        model = learner.linear(cells, models[0].feature_map if models else plain, start)
        model = _mixed(learner.with_mixtures(model) if weights[2] else model, weights)
        job.show("measuring the error", 0.9)
        model, errors = check.conclude(model, [_mixed(each, weights) for each in models])
    job.show("done", 1.0)
    return TableFit(**vars(errors), model=model, status=job.status(whole=not learner.late))


@dataclass
class Learner:
    """Its models have up to three parts: the offsets alone, the linear model and the mixtures."""

    rng: np.random.Generator
    job: Job
    earlier: object
    late: bool = False  # whether the time ran out

    def linear(
        self, cells: Cells, feature_map: FeatureMap, start: TableModel | None = None
    ) -> TableModel:
        feature_map = feature_map.with_encoding(cells)
        model = TableModel(cells, feature_map, (), np.ones(1), np.ones(cells.known.shape[1]))
        if not cells.known.counts(1)[feature_map.source].any():
            return model
        data = feature_map.scores(cells, self._rows(cells))
        least = np.full(data.mask.shape[1], LEAST_NOISE)
        least[feature_map.many_level_indicators(cells)] = _INDICATOR_NOISE
        search = RankSearch(FactorAnalysis(data, feature_map.pooled, least), self.job, self.rng)
        offsets = search.start()
        if start is not None and start.parts and len(start.parts[1].noise) == len(least):
            linear = search.refitted(start.parts[1])
        else:
            linear = search.grown(self._resumed(offsets, feature_map))
        self.late |= not self.job.go_on()
        if _is_exact(linear):  # It is then right outside the range that was seen, too.
            feature_map = feature_map.unbounded(np.ones(len(feature_map.mean), bool))
        return replace(
            model, feature_map=feature_map, parts=(offsets, linear), weights=np.eye(2)[1]
        )

    def _resumed(self, offsets: FactorModel, feature_map: FeatureMap) -> FactorModel:
        earlier = self.earlier
        if isinstance(earlier, TableModel) and np.array_equal(
            earlier.feature_map.logged, feature_map.logged
        ):
            for part in earlier.parts:
                if part.noise.shape == offsets.noise.shape:
                    return part
        return offsets

    def with_mixtures(self, model: TableModel) -> TableModel:
        feature_map = model.feature_map
        if not model.parts or feature_map.sparse or not self.job.go_on():
            return model
        linear, rows = model.parts[1], self._rows(model.cells)
        large = linear.moments.size > min(_MIXTURE_MOMENTS, _MIXTURE_WORK / len(rows))
        if large or _is_exact(linear) or len(linear.noise) < 2:
            return model
        mixtures = fit_mixtures(
            linear, feature_map.scores(model.cells, rows), self.rng, self.job.go_on
        )
        return replace(model, parts=(*model.parts, mixtures))

    def _rows(self, cells: Cells) -> Array:
        """Those to learn from. A row in which nothing is known teaches nothing."""
        rows, counts = np.flatnonzero(cells.known.counts(0)), cells.known.counts(1)
        share = _ENOUGH / np.quantile(counts[counts > 0], 0.05)
        return rows if share >= 1 else rows[self.rng.random(len(rows)) < share]


def _is_exact(linear: FactorModel) -> bool:
    return bool(linear.noise.max() < 100 * LEAST_NOISE)


def _mixed(model: TableModel, weights: tuple[float, ...]) -> TableModel:
    """Where there are no mixtures, the linear model takes their weight."""
    if not model.parts:
        return model
    shares = np.array(weights if len(model.parts) == 3 else (weights[0], sum(weights[1:])), float)
    parts = tuple(part for part, share in zip(model.parts, shares, strict=True) if share)
    return replace(model, parts=parts, weights=shares[shares > 0])


def _best_mix(models: list[TableModel], check: Validation) -> tuple[float, ...]:
    if not models:
        return 0, 1, 0
    mixtures = any(len(model.parts) == 3 for model in models)
    return min(
        (weights for weights in _MIXES if mixtures or not weights[2]),
        key=lambda mix: (
            _MIXES[mix] * check.error([_mixed(m, mix) for m in models], models[0].feature_map)
        ),
    )
