"""An Imputation in a saved file, of this format version or the first. Its keys are the format."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from linbreg.core.low_rank import entries
from linbreg.core.result import Status
from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.factor_analysis import FactorModel
from linbreg.estimate.tables.fit.features import FeatureMap, TargetEncoding
from linbreg.estimate.tables.fit.model import TableModel, Univariate
from linbreg.estimate.tables.forms import Form, is_frame
from linbreg.estimate.tables.steps import Steps
from linbreg.inputs.entries import Entries
from linbreg.inputs.wide import WideCells
from linbreg.linalg.arrays import Array


@dataclass(frozen=True)
class Version1Model:
    """cell(i, j) = mean[j] + scale[j]·(effect[i] + left[i]·right[j]), kept in [low[j], high[j]]."""

    mean: Array
    scale: Array
    low: Array
    high: Array
    effect: Array
    left: Array
    right: Array
    ridge: Array
    effect_ridge: float

    @property
    def rank(self) -> int:
        return self.right.shape[1]

    def predict(self, rows: Array, cols: Array) -> Array:
        standard = self.effect[rows] + entries(self.left, self.right, rows, cols)
        return np.clip(
            self.mean[cols] + self.scale[cols] * standard, self.low[cols], self.high[cols]
        )

    def std(self, rows: Array, cols: Array) -> Array:
        """It recorded none."""
        return self.predict(rows, cols) * np.nan


def _keys(unchanged: str, **attributes: str) -> dict[str, str]:
    return {key: key for key in unchanged.split()} | attributes


# For each class, from a key in the file to the attribute that it holds. A key never changes.
_KEYS: dict[type, dict[str, str]] = {
    Entries: _keys("rows cols values shape sparse single"),
    Steps: _keys("origin step low high"),
    FeatureMap: _keys(
        "mean scale low high usual source level logged centre unit pooled sparse lagged season",
        effects="encoding",
    ),
    TargetEncoding: _keys("category target share sums counts inside"),
    FactorModel: _keys("loadings moments noise sizes", teams="mixtures"),
    Univariate: _keys("keys values variances"),
    Version1Model: _keys("mean scale low high effect left right ridge effect_ridge"),
}


def _pack(record: object) -> dict[str, Any]:
    return {key: getattr(record, name) for key, name in _KEYS[type(record)].items()}


def _unpack(kind: type, packed: dict[str, Any]) -> Any:
    return kind(**{_KEYS[kind][key]: value for key, value in packed.items()})


def pack_imputation(fit: Any) -> dict[str, Any]:
    # As one array, since millions of labels would make the header slow to walk.
    labels = fit._labels and np.frombuffer(json.dumps(fit._labels).encode(), np.uint8)
    return {
        "status": fit.status,
        "holdout_rmse": fit.holdout_rmse,
        "baseline_rmse": fit.baseline_rmse,
        "errors": fit._errors,
        "ordered": fit._ordered,
        "known": _pack(fit._known),
        "model": _pack_model(fit._model),
        "steps": fit._steps and _pack(fit._steps),
        "form": _pack_form(fit._form),
        "labels": labels,
    }


def unpack_imputation(content: dict[str, Any]) -> dict[str, Any]:
    """What version 1 lacks is unknown or absent."""
    shape = tuple(content["known"]["shape"])
    known = _unpack(Entries, content["known"] | {"shape": shape})
    steps, labels = content.get("steps"), content.get("labels")
    return {
        "status": Status(content["status"]),
        "holdout_rmse": content["holdout_rmse"],
        "baseline_rmse": content["baseline_rmse"],
        "_errors": content.get("errors", np.full((2, shape[1]), np.nan)),
        "_ordered": content.get("ordered", False),
        "_known": known,
        "_model": _unpack_model(content["model"], known),
        "_steps": steps and _unpack(Steps, steps),
        "_form": _unpack_form(content["form"], shape, discrete=steps is not None),
        "_labels": None if labels is None else tuple(json.loads(labels.tobytes())),
    }


def _pack_model(model: TableModel | Version1Model) -> dict[str, Any]:
    if isinstance(model, Version1Model):
        return _pack(model)
    return {
        "levels": model.cells.levels,
        "times": model.cells.times,
        "description": _pack(model.feature_map) | {"effects": _pack(model.feature_map.encoding)},
        "parts": [_pack(part) for part in model.parts],
        "weights": model.weights,
        "trust": model.calibration,
        "rival": _pack(model.univariate),
    }


def _unpack_model(content: dict[str, Any], known: Entries) -> Any:
    """`known` is the table that it was fitted to, which the file holds once."""
    if "parts" not in content:
        return _unpack(Version1Model, content)
    packed = content["description"]
    return TableModel(
        Cells(known, content["levels"], content["times"]),
        _unpack(FeatureMap, packed | {"effects": _unpack(TargetEncoding, packed["effects"])}),
        tuple(_unpack(FactorModel, part) for part in content["parts"]),
        content["weights"],
        content["trust"],
        _unpack(Univariate, content["rival"]),
    )


def _pack_form(form: Form) -> dict[str, Any]:
    frame = None
    if form.frame is not None:
        from linbreg.storage.frames import pack_frame

        frame = pack_frame(form.frame)
    return {"masked": form.masked, "roles": form.roles, "frame": frame, "wide": form.wide}


def _unpack_form(packed: dict[str, Any], shape: tuple[int, int], discrete: bool) -> Form:
    wide = WideCells(*packed["wide"]) if packed.get("wide") else None
    if packed["frame"] is None:
        return Form(shape, packed["masked"], discrete=discrete, wide=wide)
    from linbreg.inputs.frames import levels_of
    from linbreg.storage.frames import unpack_frame

    frame = unpack_frame(packed["frame"])
    roles = packed.get("roles", [])
    if "numbers" in packed and is_frame(frame):  # version 1
        numbers = set(packed["numbers"])
        roles = ["number" if place in numbers else "other" for place in range(frame.shape[1])]
    levels = {p: levels_of(frame, p) for p, role in enumerate(roles) if role == "category"}
    return Form(frame.shape, False, frame, tuple(roles), levels, discrete, wide)
