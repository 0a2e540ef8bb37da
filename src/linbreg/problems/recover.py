"""Rebuild a signal, an image or a volume from some of its samples or Fourier samples."""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np

from linbreg.checks import Bounds, Data, numeric
from linbreg.core.certificate import OFFSET_FROM
from linbreg.core.options import Options, read_options
from linbreg.core.problem import Answer, Problem
from linbreg.core.report import announce, merged, part_of
from linbreg.core.result import Iterate, Result
from linbreg.inputs.arguments import as_kind, read_bounds, read_sigma, read_warm, warm_q
from linbreg.inputs.labels import keeps_labels
from linbreg.inputs.signals import read_known
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.linalg.batch import beyond, length
from linbreg.operators.bases import Basis, basis_named
from linbreg.operators.measurement import Coefficients, Sampled
from linbreg.regularizers.analysis import Composite, TotalVariation
from linbreg.regularizers.base import Regularizer
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import LayeredNorm
from linbreg.regularizers.l1 import PlainL1
from linbreg.runtime.clock import Clock
from linbreg.runtime.floating import usual_errstate
from linbreg.runtime.interrupts import Stop
from linbreg.runtime.progress import convergence_bar
from linbreg.runtime.threads import MOST_THREADS, Turns
from linbreg.solvers.table import run
from linbreg.storage.memory import memory_limit

_REDRAW_EVERY = 0.1  # seconds: a lively bar against time taken from the solves
_ROOM_A_THREAD = 256 << 20  # Each maps a stack, a heap and a BLAS buffer, which ulimit counts.
_SMALL = 4096  # values. On fewer, threads only wait for each other, and each solve is brief.


@usual_errstate
@keeps_labels
def recover(
    data: Data,
    mask: Data = None,
    *,
    measured: Literal["samples", "fourier"] = "samples",
    basis: str = "dct",
    sigma: float = 0.0,
    bounds: Bounds = None,
    **options: Unpack[Options],
) -> Result:
    """Find the signal that fits the known samples and is sparsest in a basis that you name.

    A basis, such as cosines or wavelets, writes the signal x as coefficients Wx. This solves::

        minimise ‖Wx‖₁  subject to  ‖(the measured part of x) − data‖ ≤ σ

    ‖·‖₁ is the sum of the absolute values. If you only want the best estimate of the missing
    samples, use `reconstruct`, which chooses the model for you.

    Parameters
    ----------
    data : array of 1 to 3 dimensions
        The measurements. NaN, or a masked entry, is not measured.
    mask : array of bool, optional
        True where `data` was measured. It may broadcast, as one flag for each row does.
    measured : {"samples", "fourier"}, default "samples"
        With "fourier", `data` is ``fftshift(fftn(ifftshift(x), norm="ortho"))``, and zero means
        not measured unless `mask` is given.
    basis : str, default "dct"
        Use "dct" (cosines) for smooth signals, "fourier" for tones, or a PyWavelets name such as
        "db4" for signals with sharp features. "tv" minimises total variation, the summed length
        of the gradient, and suits flat regions with sharp edges.
    sigma : float, default 0.0
        σ, the Euclidean norm of the noise in all the measurements. If each of m measurements errs
        by about s, this is s·√m.
    bounds : (low, high), optional
        Limits on the signal, which is then real. Each is None, a number or an array. They hold
        exactly.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`. Here `tol` defaults to 1e-3.

    Returns
    -------
    Result
        Its ``x`` is the signal. Without bounds it is complex if `measured` is "fourier" or `data`
        is complex. ``y`` has the same shape, and is zero where nothing was measured.
        ``objective`` is ‖Wx‖₁, or the total variation.

    Raises
    ------
    ValueError
        If the basis is unknown, the mask does not fit, a value is infinite or nothing is measured.
    TypeError
        If an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If the solve ends without a proof. The result then holds the best point found.

    Notes
    -----
    If the data have a constant offset that is over ten times as large as the rest, it is set aside
    and added back at the end. The objective, residual and gap are then those of the rest.

    Examples
    --------
    A single cosine comes back from a third of its samples.

    >>> import numpy as np
    >>> import linbreg
    >>> signal = np.cos(np.pi * 9 * (np.arange(120) + 0.5) / 120)
    >>> known = np.random.default_rng(0).random(120) < 1 / 3
    >>> result = linbreg.recover(np.where(known, signal, np.nan), basis="dct")
    >>> np.allclose(result.x, signal, atol=0.01)
    True
    """
    settings = read_options(options, tol=1e-3)
    if measured not in ("samples", "fourier"):
        raise ValueError(f"measured must be 'samples' or 'fourier', not {measured!r}")
    fourier = measured == "fourier"
    data = numeric(data, "data")
    known = read_known(data, mask, zero_is_missing=fourier)
    box = read_bounds(bounds, data.shape, is_single(data.dtype))
    complex_b = fourier or data.dtype.kind == "c"
    if box is not None and complex_b and not fourier:
        raise ValueError("bounds need a real signal, but data is complex")
    # With coefficients as its unknowns a solve is simplest, but it cannot bound the signal.
    in_basis = Basis(data.shape) if basis == "tv" else basis_named(basis, data.shape)
    direct = basis != "tv" and box is None
    unknowns = in_basis if direct else Basis(data.shape, in_basis.padded)
    A = Sampled(unknowns, known, fourier, real=box is not None or not complex_b)
    b = as_kind(data[known][None], complex_b)
    offset, b = (0.0, b) if settings.mu else _without_offset(b, known, fourier, A.real)
    J: Regularizer = PlainL1()
    q_shape = (data.ndim, *data.shape) if basis == "tv" else in_basis.padded
    if basis == "tv":
        J = TotalVariation(data.shape)._for(data.size, _on_grid(box, offset, unknowns), not A.real)
    elif box is not None:
        norm = LayeredNorm(1, np.ones(unknowns.size))
        J = Composite(Coefficients(in_basis), norm, _on_grid(box, offset, unknowns))

    def present(x: Array, multipliers: Array) -> Answer:
        signal, y = A.signal(x) + offset, np.zeros(data.shape, b.dtype)
        y[known] = as_kind(multipliers[0, : b.size], complex_b)
        signal = signal if box is None else box.clip(signal.ravel()).reshape(data.shape)
        q = None if direct else as_kind(multipliers[0, b.size :], complex_q).reshape(q_shape)
        return Answer(single(signal) if is_single(data.dtype) else signal, y, q)

    complex_q = basis == "fourier" or not A.real
    problem = Problem(J, A, b, read_sigma(sigma), present, is_single(data.dtype))
    if earlier := settings.warm_start:
        read_warm(earlier, data.shape, data.shape)
        x = unknowns.analyse(as_kind(earlier.x, not A.real) - offset)
        y = as_kind(earlier.y[known][None], complex_b)
        if not direct:
            y = np.hstack([y, as_kind(warm_q(earlier, q_shape), complex_q).reshape(1, -1)])
        problem.warm = J.inside(x[None]), y
    elif known.all() and direct and not (problem.sigma.any() or settings.mu):
        x = A.adjoint(b)  # Nothing is missing, so in an orthonormal basis this is the answer.
        problem.warm = x, A.forward(np.sign(x))
    return announce(run(problem, settings))


def _on_grid(box: Box | None, offset: complex, grid: Basis) -> Box | None:
    """The bounds less the offset. The padding has none."""
    if box is None:
        return None
    wide = Box.open(grid.size)
    for side, ends in ((wide.low, box.low), (wide.high, box.high)):
        grid.synthesise(side)[...] = ends.reshape(grid.shape) - offset.real
    return wide


def _without_offset(b: Array, known: Array, fourier: bool, real: bool) -> tuple[complex, Array]:
    """The constant signal that fits best and what it leaves, if it dwarfs that; else 0 and b.

    No basis is sparse enough for a large offset: shrinking it would drag the gaps towards 0.
    """
    flat = np.ones(known.shape)
    if fourier:
        flat = np.zeros(known.shape)
        flat[tuple(n // 2 for n in known.shape)] = np.sqrt(known.size)
    seen = flat[known]
    offset = (b[0] @ seen) / (seen @ seen or 1.0)
    offset = offset.real if real else offset
    rest = beyond(b - offset * seen, 1e-15 * np.abs(b))
    # Two or three values may be alike by chance, so they must agree more closely.
    factor = max(OFFSET_FROM, 1e3 ** (1 / max(b.size - 1, 1)))
    dwarfs = b.size > 1 and length(offset * seen) > factor * length(rest)
    return (offset, rest) if dwarfs else (0.0, b)


def recover_channels(data: Array, *, sigma: float = 0.0, **options: Any) -> Result:
    """`recover` for each `data[..., k]`. They share the noise equally.

    They run side by side, so that a time limit or Ctrl-C finds all equally far along. One after
    another, it would leave a picture that is whole only in red. Small signals, or very many, take
    turns, each with its share of the time that is left.
    """
    count, stop, turns = data.shape[-1], Stop(), Turns()
    earlier, progress = options.pop("warm_start", None), options.pop("progress", False)
    if isinstance(earlier, Result):
        read_warm(earlier, data.shape, data.shape)
    share = read_sigma(sigma).item() / math.sqrt(count)
    most = 1 if data.size < _SMALL * count else memory_limit() // _ROOM_A_THREAD
    workers = max(1, min(count, most, MOST_THREADS))
    limit, clock = options.pop("time_limit", None), Clock()
    latest: dict[int, tuple[int, float, float]] = {}

    def monitor(k: int, now: Iterate) -> bool:
        latest[k] = now.iteration, now.residual, math.nan if now.gap is None else now.gap
        turns.give_way()
        return stop.stopped

    def solve(k: int) -> Result:
        warm = earlier
        if isinstance(earlier, Result):
            warm = part_of(earlier, k)
        seconds = limit
        if limit is not None and limit > 0:
            left = max(clock.left(limit), 1e-9)
            seconds = left / math.ceil((count - k) / workers)
        own: dict[str, Any] = {"warm_start": warm, "time_limit": seconds, **options}
        with turns:
            return recover(data[..., k], sigma=share, callback=partial(monitor, k), **own)

    def wait_for(runs: list[Future[Result]]) -> None:
        """Until all have ended, or one has failed."""
        with convergence_bar(progress, options.get("tol", 1e-3)) as show:
            while wait(runs, timeout=_REDRAW_EVERY).not_done:
                if any(run.done() and run.exception() for run in runs):
                    break
                if show and latest:
                    iteration, residual, gap = np.max(list(latest.values()), axis=0)
                    show(int(iteration), residual, gap)

    with ThreadPoolExecutor(workers) as pool:
        try:
            with stop.catching():
                runs = [pool.submit(copy_context().run, solve, k) for k in range(count)]
                wait_for(runs)
        finally:
            stop.stop()
        whole = merged([run.result() for run in runs], partial(np.stack, axis=-1))
    return replace(whole, seconds=clock.elapsed())
