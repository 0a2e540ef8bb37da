"""The fields of a Result in a saved file. Their names are part of the format."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.lowrank.matrix import LowRank

HISTORY = np.dtype(
    [("objective", "f8"), ("residual", "f8"), ("gap", "f8"), ("products", "i8"), ("seconds", "f8")]
)
_SCALARS = (
    "status",
    "message",
    "objective",
    "residual",
    "gap",
    "iterations",
    "products",
    "seconds",
)


def pack_result(result: Any) -> dict[str, Any]:
    x, y = result.x, result.y
    if isinstance(x, LowRank):
        x, y = {"u": x.u, "s": x.s, "vt": x.vt}, y.tocoo()
        y = {"rows": y.row, "cols": y.col, "values": y.data}
    history = {name: np.array(result.history[name]) for name in HISTORY.names or ()}
    content = {"x": x, "y": y, "history": history} | ({} if result.q is None else {"q": result.q})
    return content | {name: getattr(result, name) for name in _SCALARS}


def unpack_result(content: dict[str, Any]) -> dict[str, Any]:
    x, y = content["x"], content["y"]
    if isinstance(x, dict):
        x = LowRank(x["u"], x["s"], x["vt"])
        y = scipy.sparse.csr_array((y["values"], (y["rows"], y["cols"])), x.shape)
    history = np.rec.fromarrays([content["history"][name] for name in HISTORY.names or ()], HISTORY)
    return {"x": x, "y": y, "q": content.get("q"), "history": history} | {
        name: content[name] for name in _SCALARS
    }
