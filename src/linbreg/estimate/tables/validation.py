"""Choose the noise level, and how to undo the shrinkage, on entries that the fit has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.engine.options import Settings
from linbreg.engine.result import Result, Status
from linbreg.estimate.tables.baseline import column_means
from linbreg.estimate.tables.levels import LEVELS, Path
from linbreg.estimate.tables.model import Model
from linbreg.estimate.tables.unshrink import Unshrink, candidates, is_exact
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array

_STEPS = 40  # for each fit along the path: enough to rank it among the others


@dataclass
class Choice:
    models: list[Model]  # one for each fold
    error: float
    level: float | None = None  # None: the baseline alone
    unshrink: Unshrink | None = None
    solve: Result | None = None  # the first fold's, from which to start the refit
    exact: bool = False  # whether the data has exactly the rank of the fit


class Validation:
    """Holds out a tenth of the entries, several times over if that is few."""

    def __init__(self, known: Entries, ratings: bool, rng: np.random.Generator) -> None:
        self.held: list[Entries] = []
        self.paths: list[Path] = []
        for hidden in _folds(known, ratings, rng):
            self.held.append(known.take(hidden))
            self.paths.append(Path(known.take(~hidden), ratings))
        baselines = [path.baseline for path in self.paths]
        self.best = Choice(baselines, self._error(baselines) if baselines else np.nan)
        self.curve = [(1.0, self.best.error)]
        self.cut_short: Status | None = None

    def follow_path(self, settings: Settings, start: float) -> None:
        """Lower the noise level from `start` until the held-out error has turned up."""
        settings = replace(settings, max_iter=settings.max_iter or _STEPS)
        # A low-rank part can only help a cell whose row and column both have other entries.
        known, held = self.paths[0].known, self.held[0]
        linked = (known.counts(0)[held.rows] > 0) & (known.counts(1)[held.cols] > 0)
        if linked.mean() < 0.25:
            return
        idle = 0
        for level in (level for level in LEVELS if level <= start):
            models = []
            for path in self.paths:
                models.append(path.fit(level, settings))
                if path.last and path.last.status in (Status.STOPPED, Status.TIME_LIMIT):
                    self.cut_short = path.last.status
                    return
            error, before = self._error(models), self.best.error
            self.curve.append((level, error))
            if error < before:
                self.best = Choice(models, error, level, solve=self.paths[0].last)
            # Fits grow dearer down the path, so a large problem stops at the first rise.
            idle = 0 if error < 0.999 * before else idle + 1
            large = len(self.paths) == 1 or min(self.paths[0].known.shape) > 500
            if idle >= 3 or (large and error > before):
                return

    def try_unshrinking(self) -> None:
        shrunk = self.best
        pairs = list(zip(shrunk.models, (path.known for path in self.paths), strict=True))
        for unshrink in candidates(*pairs[0]):
            models = [unshrink(*pairs[0])]
            exact = is_exact(models[0], pairs[0][1])
            if not exact and self._error(models) > 1.2 * self._error(self.best.models[:1]):
                continue
            models += [unshrink(*pair) for pair in pairs[1:]]
            error = self._error(models)
            # A small gain is likely to be chance, and the earlier candidates are the simpler.
            if exact or error < (0.995 if self.best is shrunk else 0.985) * self.best.error:
                self.best = Choice(models, error, shrunk.level, unshrink, shrunk.solve, exact)
            if exact or error < 1e-8:
                return

    def _misses(self, models: list[Model]) -> list[Array]:
        pairs = zip(models, self.held, strict=False)
        return [model.predict(held.rows, held.cols) - held.values for model, held in pairs]

    def _error(self, models: list[Model]) -> float:
        """In standard units, so that each column counts alike."""
        folds = zip(self._misses(models), models, self.held, strict=False)
        return _rms([miss / model.scale[held.cols] for miss, model, held in folds])

    def rmse(self) -> tuple[float, float]:
        """The held-out error of the choice and of plain column means, in the data's units."""
        plain = []
        for path, held in zip(self.paths, self.held, strict=True):
            means = np.nan_to_num(column_means(path.known), nan=path.known.values.mean())
            plain.append(means[held.cols] - held.values)
        return _rms(self._misses(self.best.models)), _rms(plain)


def _rms(parts: list[Array]) -> float:
    return float(np.sqrt(np.mean(np.concatenate(parts) ** 2))) if parts else np.nan


def _folds(known: Entries, ratings: bool, rng: np.random.Generator) -> list[Array]:
    """Masks of entries to hide. No two overlap."""
    count = len(known.values)
    order = rng.permutation(count)
    spare = np.arange(count) > 0
    if not ratings:  # A table's rows and columns each keep an entry, as they had one to begin with.
        for lines in (known.rows, known.cols):
            spare[np.unique(lines[order], return_index=True)[1]] = False
    order, size = order[spare], max(1, count // 10)
    folds = []
    for start in range(0, len(order), size)[: 5 if count < 5000 else 3 if count < 30_000 else 1]:
        folds.append(np.zeros(count, bool))
        folds[-1][order[start : start + size]] = True
    return folds
