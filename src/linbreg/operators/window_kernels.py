"""Compiled cutting of an axis into overlapping windows, and its adjoint. Both wrap round."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel


@kernel
def cut(signal: Array, taper: Array, hop: int) -> Array:
    """(line, position) → (line, window, position in it). A position may be a run of numbers:
    `taper` and `hop` then count each of them.
    """
    size, length = len(taper), signal.shape[1]
    out = np.empty((len(signal), length // hop, size), signal.dtype)
    for line in range(len(signal)):
        for window in range(length // hop):
            to, head = out[line, window], signal[line, window * hop : window * hop + size]
            for i in range(len(head)):
                to[i] = taper[i] * head[i]
            if len(head) < size:
                to, rest, tail = to[len(head) :], taper[len(head) :], signal[line]
                for i in range(len(rest)):
                    to[i] = rest[i] * tail[i]
    return out


@kernel
def overlap(windows: Array, taper: Array, hop: int) -> Array:
    lines, count, size = windows.shape
    out = np.zeros((lines, count * hop), windows.dtype)
    for line in range(lines):
        for window in range(count):
            part, head = windows[line, window], out[line, window * hop : window * hop + size]
            for i in range(len(head)):
                head[i] += taper[i] * part[i]
            if len(head) < size:
                part, rest, tail = part[len(head) :], taper[len(head) :], out[line]
                for i in range(len(rest)):
                    tail[i] += rest[i] * part[i]
    return out
