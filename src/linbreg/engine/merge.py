"""Report several separate solves as one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linbreg.engine.report import WORST_FIRST
from linbreg.engine.result import Result
from linbreg.linalg.arrays import Array


def merged(parts: list[Result], join: Callable[[list[Array]], Array]) -> Result:
    """As for a batch: the worst status, residual and gap, and the total objective and cost."""
    worst = min(parts, key=lambda p: (WORST_FIRST.index(p.status), -max(p.residual, p.gap or 0)))
    history = max((part.history for part in parts), key=len).copy()
    # A part that has ended keeps its last row.
    rows = np.arange(len(history))
    curves = [p.history.take(rows, mode="clip") for p in parts if len(p.history)] or [history]
    for name in history.dtype.names or ():
        total = np.sum if name in ("objective", "products") else np.max
        history[name] = total([curve[name] for curve in curves], axis=0)
    return replace(
        worst,
        x=join([part.x for part in parts]),
        y=join([part.y for part in parts]),
        q=None if worst.q is None else join([part.q for part in parts if part.q is not None]),
        objective=sum(part.objective for part in parts),
        residual=max(part.residual for part in parts),
        gap=max((part.gap for part in parts if part.gap is not None), default=None),
        sigma=np.hstack([part.sigma for part in parts if part.sigma is not None]),
        iterations=len(history),
        products=sum(part.products for part in parts),
        seconds=max(part.seconds for part in parts),
        history=history,
    )


def part_of(whole: Result, index: int | slice) -> Result:
    """Some of the problems along the last axis, as a warm start for them."""
    q = None if whole.q is None else whole.q[..., index]
    return replace(whole, x=whole.x[..., index], y=whole.y[..., index], q=q)
