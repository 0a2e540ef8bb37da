"""The fields of a Result in a saved file. Their names are part of the format."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix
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
        x, y = {"u": x.u, "s": x.s, "vt": x.vt}, _pack_sparse(y)
    history = {name: np.array(result.history[name]) for name in HISTORY.names or ()}
    content = {"x": x, "y": y, "history": history} | ({} if result.q is None else {"q": result.q})
    if result.sigma is not None:
        content["sigma"] = result.sigma
    if result.outliers is not None:
        content["outliers"] = _pack_sparse(result.outliers)
    return content | {name: getattr(result, name) for name in _SCALARS}


def unpack_result(content: dict[str, Any]) -> dict[str, Any]:
    x, y = content["x"], content["y"]
    if isinstance(x, dict):
        x = LowRank(x["u"], x["s"], x["vt"])
        y = _unpack_sparse(y, x.shape)
    outliers = _unpack_sparse(content["outliers"], x.shape) if "outliers" in content else None
    history = np.rec.fromarrays([content["history"][name] for name in HISTORY.names or ()], HISTORY)
    optional = {name: content.get(name) for name in ("q", "sigma")}
    return (
        optional
        | {"x": x, "y": y, "outliers": outliers, "history": history}
        | {name: content[name] for name in _SCALARS}
    )


def _pack_sparse(matrix: Matrix) -> dict[str, Array]:
    entries = matrix.tocoo()
    return {"rows": entries.row, "cols": entries.col, "values": entries.data}


def _unpack_sparse(packed: dict[str, Array], shape: tuple[int, int]) -> Matrix:
    return scipy.sparse.csr_array((packed["values"], (packed["rows"], packed["cols"])), shape)
