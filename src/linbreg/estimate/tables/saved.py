"""The fields of an Imputation in a saved file. Their names are part of the format."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from linbreg.core.result import Status
from linbreg.estimate.tables.fit.model import pack_model, unpack_model
from linbreg.estimate.tables.forms import Form, is_frame
from linbreg.estimate.tables.steps import Steps
from linbreg.inputs.entries import Entries
from linbreg.inputs.wide import WideCells

_KNOWN = ("rows", "cols", "values", "shape", "sparse", "single")


def pack_imputation(fit: Any) -> dict[str, Any]:
    # As one array, since millions of labels would make the header slow to walk.
    labels = fit._labels and np.frombuffer(json.dumps(fit._labels).encode(), np.uint8)
    return {
        "status": fit.status,
        "holdout_rmse": fit.holdout_rmse,
        "baseline_rmse": fit.baseline_rmse,
        "errors": fit._errors,
        "ordered": fit._ordered,
        "known": {name: getattr(fit._known, name) for name in _KNOWN},
        "model": pack_model(fit._model),
        "steps": fit._steps and asdict(fit._steps),
        "form": _pack_form(fit._form),
        "labels": labels,
    }


def unpack_imputation(content: dict[str, Any]) -> dict[str, Any]:
    """What version 1 lacks is unknown or absent."""
    shape = tuple(content["known"]["shape"])
    known = Entries(**content["known"] | {"shape": shape})
    steps, labels = content.get("steps"), content.get("labels")
    return {
        "status": Status(content["status"]),
        "holdout_rmse": content["holdout_rmse"],
        "baseline_rmse": content["baseline_rmse"],
        "_errors": content.get("errors", np.full((2, shape[1]), np.nan)),
        "_ordered": content.get("ordered", False),
        "_known": known,
        "_model": unpack_model(content["model"], known),
        "_steps": steps and Steps(**steps),
        "_form": _unpack_form(content["form"], shape, discrete=steps is not None),
        "_labels": None if labels is None else tuple(json.loads(labels.tobytes())),
    }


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
    from linbreg.estimate.tables.forms.columns import levels_of
    from linbreg.storage.frames import unpack_frame

    frame = unpack_frame(packed["frame"])
    roles = packed.get("roles", [])
    if "numbers" in packed and is_frame(frame):  # version 1
        numbers = set(packed["numbers"])
        roles = ["number" if place in numbers else "other" for place in range(frame.shape[1])]
    levels = {p: levels_of(frame, p) for p, role in enumerate(roles) if role == "category"}
    return Form(frame.shape, False, frame, tuple(roles), levels, discrete, wide)
