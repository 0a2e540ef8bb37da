"""Dropouts in audio: those that --gap marks, and the runs of silence that may be more."""

import math
from dataclasses import replace

import numpy as np

from linbreg.files.stored import Stored
from linbreg.files.words import counted

_SHORTEST = 16  # samples. Quiet sound is zero for a few in a row.
_MOST_LISTED = 20


def marked(stored: Stored, rate: int, texts: list[str]) -> Stored:
    """Each text is ``START END`` in seconds. The gap stops short of the sample at END."""
    frames = stored.values.shape[0]
    lost = np.zeros(frames, bool)
    for text in texts:
        try:
            start, end = map(float, text.split())
        except ValueError:
            raise ValueError(f"--gap takes START and END in seconds, not {text!r}") from None
        if not 0 <= start < end:
            raise ValueError(f"--gap {text}: START must be 0 or more, and END later than START")
        first, last = (round(min(seconds * rate, frames)) for seconds in (start, end))
        if first == frames:
            raise ValueError(f"--gap {text}: the audio ends at {frames / rate:.6g} seconds")
        if first == last:
            raise ValueError(f"--gap {text} holds no sample; they are {1 / rate:.3g} s apart")
        lost[first:last] = True
    return replace(stored, lost=lost if stored.values.ndim == 1 else lost[:, None])


def silence(data: np.ndarray, rate: int) -> str:
    """A note on the runs that are zero in all channels, if any has sound before and after it."""
    silent = (data.reshape(len(data), -1) == 0).all(axis=1)
    runs = np.flatnonzero(np.diff(silent, prepend=False, append=False)).reshape(-1, 2)
    starts, ends = runs.T
    runs = runs[(ends - starts >= _SHORTEST) & (starts > 0) & (ends < len(data))]
    if not len(runs):
        return ""
    digits = math.ceil(math.log10(rate)) + 1  # enough to name one sample
    flags = " ".join(
        f"--gap {start:.{digits}f} {end:.{digits}f}" for start, end in runs[:_MOST_LISTED] / rate
    )
    which = f"the first {_MOST_LISTED}" if len(runs) > _MOST_LISTED else "dropouts"
    return f"Found {counted(len(runs), 'run')} of digital silence. To mend {which}, add {flags}"
