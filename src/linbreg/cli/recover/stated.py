"""Solve the problem that --basis or a resumed solve states, with `recover`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import linbreg
from linbreg.cli.recover import answer
from linbreg.cli.recover.given import Given
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.notes import Notes
from linbreg.files.stored import Picture
from linbreg.problems.recover import recover_channels


def run(request: Request, given: Given, notes: Notes) -> int:
    basis, earlier = request.basis or "dct", request.job.earlier
    if isinstance(earlier, linbreg.Reconstruction):
        notes.add(f"{request.job.resume} was solved without --basis, so this solve starts afresh")
        earlier = None
    elif given.table and isinstance(earlier, linbreg.Result):
        earlier = replace(earlier, x=given.on_grid(earlier.x), y=given.on_grid(earlier.y))
    if isinstance(given.header, Picture) and basis == "dct" and np.isnan(given.signal).any():
        notes.add("If scratches still show, try without --basis and --resume")
    solve: Callable[..., linbreg.Result]
    solve = recover_channels if given.parts.several else linbreg.recover
    notes.before_solving()
    with request.job.solving() as settings:
        result = solve(
            given.signal,
            mask=True if given.fourier else None,  # A zero under the user's mask is no gap.
            measured="fourier" if given.fourier else "samples",
            basis=basis,
            bounds=request.bounds,
            sigma=request.sigma,
            **{"tol": 1e-3, **settings, "warm_start": earlier},
        )
    answer.write(request, given, result.x, None, notes)
    return request.job.finish(result)
