"""The fields of an Imputation in a saved file. Their names are part of the format."""

from typing import Any

from linbreg.engine.result import Status
from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.model import pack_model, unpack_model
from linbreg.inputs.entries import Entries

_KNOWN = ("rows", "cols", "values", "shape", "sparse", "single")


def pack_imputation(fit: Any) -> dict[str, Any]:
    form, frame = fit._form, None
    if form.frame is not None:
        from linbreg.storage.frames import pack_frame

        frame = pack_frame(form.frame)
    return {
        "status": fit.status,
        "holdout_rmse": fit.holdout_rmse,
        "baseline_rmse": fit.baseline_rmse,
        "known": {name: getattr(fit._known, name) for name in _KNOWN},
        "model": pack_model(fit._model),
        "form": {"masked": form.masked, "numbers": form.numbers, "frame": frame},
    }


def unpack_imputation(content: dict[str, Any]) -> dict[str, Any]:
    shape, form, frame = tuple(content["known"]["shape"]), content["form"], None
    if form["frame"] is not None:
        from linbreg.storage.frames import unpack_frame

        frame = unpack_frame(form["frame"])
    return {
        "status": Status(content["status"]),
        "holdout_rmse": content["holdout_rmse"],
        "baseline_rmse": content["baseline_rmse"],
        "_known": (known := Entries(**content["known"] | {"shape": shape})),
        "_model": unpack_model(content["model"], known),
        "_form": Form(shape, form["masked"], frame, tuple(form["numbers"])),
    }
