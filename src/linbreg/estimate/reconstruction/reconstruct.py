"""The best estimate of a signal from part of it, with nothing to tune."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np

from linbreg.checks import Data, OperatorLike
from linbreg.core.options import Options, read_options
from linbreg.core.report import announce
from linbreg.estimate.job import Job, job_for
from linbreg.estimate.reconstruction.from_kspace import from_kspace
from linbreg.estimate.reconstruction.from_samples import from_samples
from linbreg.estimate.reconstruction.limits import Limits, Sigma, read_limits
from linbreg.estimate.reconstruction.on_dask import from_dask
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.warm_start import Chosen
from linbreg.inputs.arguments import read_sigma
from linbreg.inputs.labels import keeps_labels
from linbreg.inputs.signals import read_channels
from linbreg.operators.blocked import is_dask
from linbreg.runtime.floating import usual_errstate

_OPERATOR = "an operator"
_ONLY_FOR = {"shape": _OPERATOR, "clipped": "'samples'", "max_gap": "'samples'"}


@usual_errstate
@keeps_labels
def reconstruct(
    data: Data,
    mask: Data = None,
    *,
    measured: Literal["samples", "fourier"] | OperatorLike = "samples",
    shape: int | tuple[int, ...] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    clipped: tuple[float | None, float | None] | None = None,
    max_gap: int | None = None,
    channel_axis: int | None = None,
    seed: int = 0,
    sigma: float | Literal["auto"] | None = None,
    **options: Unpack[Options],
) -> Reconstruction:
    """Estimate the missing samples of a signal, image or volume, and say how wrong they may be.

    It hides some known samples, in gaps shaped like the real ones, and keeps the model that
    predicts them best. One model takes each short stretch or patch to be a sum of few waves,
    another is a smooth spline, and they may be mixed. It also rebuilds an image from part of its
    Fourier transform, as in MRI, from a blurred copy, from projections, or from any A·x.

    Parameters
    ----------
    data : array of 1 to 3 dimensions, or one more with channels
        The samples, real or complex. NaN, or a masked entry, is missing. A Dask array is solved on
        its workers, and the answer is then a Dask array too.
    mask : array of bool, optional
        True where `data` is known. It may broadcast, and may lack the axis of channels.
    measured : {"samples", "fourier"}, Blur, Projections or operator, default "samples"
        With "fourier", `data` is ``fftshift(fftn(ifftshift(x), norm="ortho"))``, and zero means
        not measured unless `mask` is given. With a `linbreg.measurements.Blur` or `Projections`,
        or any A that `basis_pursuit` takes, `data` is A·x plus noise.
    shape : tuple of int, optional
        The shape of x, if `measured` is a matrix or an operator that does not know it.
    bounds : (low, high), optional
        x lies within them. Each is a number, or None for no bound. x must be real.
    clipped : (low, high), optional
        A sample at or past one of these levels is known only to lie at or beyond it, and is
        estimated. Either may be None. It applies to real samples.
    max_gap : int, optional
        A gap that is wider than this many samples along every axis stays NaN, and does not count
        in the errors. It applies to samples.
    channel_axis : int, optional
        The axis of colours, stereo channels or sensors, such as -1 for a colour photo. With
        "fourier", it is the axis of an MRI scanner's receiver coils.
    seed : int, default 0
        The seed for the random choice of hidden samples.
    sigma : float or "auto", optional
        The Euclidean norm of the noise in all the known samples, which are then denoised too. If
        each of m samples errs by about s, this is s·√m. Without it they come back unchanged.
        With "auto", the level is estimated from the data.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`. They apply to each final solve, but
        `time_limit` is for the whole call. Here `tol` defaults to 1e-2, `warm_start` is an earlier
        `Reconstruction` whose model is used again, and the method "newton" does not apply.

    Returns
    -------
    Reconstruction
        Its ``x`` is the whole signal. ``holdout_rmse`` is the error to expect in the gaps, and
        ``baseline_rmse`` is that of plain interpolation. With an operator, both are errors on
        held-out measurements, since x itself cannot be tested.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is infinite, nothing is known in a channel, or an
        argument does not apply to what is `measured`.
    TypeError
        If an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If a limit cuts the work short. The result then holds the best estimate so far.

    See Also
    --------
    recover : The sparsest signal in a basis that you name.
    impute : The gaps of a table, from its other columns.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> signal = np.sin(np.arange(200) / 5)
    >>> damaged = signal.copy()
    >>> damaged[3::7] = np.nan
    >>> np.allclose(linbreg.reconstruct(damaged).x, signal, atol=1e-3)
    True
    """
    earlier: Any = options.pop("warm_start", None)
    settings = read_options(options, tol=1e-2)
    if not isinstance(earlier, Reconstruction | None):
        raise TypeError(f"warm_start must be a Reconstruction, not {type(earlier).__name__}")
    if settings.method == "newton":
        raise ValueError("method='newton' does not apply to reconstruct. Use method='auto'")
    kind = _kind_of(measured)
    given = {"shape": shape, "clipped": clipped, "max_gap": max_gap}
    for name, own in _ONLY_FOR.items():
        if given[name] is not None and kind != own:
            raise ValueError(f"{name} applies only where measured is {own}, and here it is {kind}")
    limits, level = read_limits(bounds, clipped, max_gap), _read_level(sigma)
    if kind != _OPERATOR and earlier is not None and earlier.x.shape != np.shape(data):
        raise ValueError(f"warm_start has shape {earlier.x.shape}, but data has {np.shape(data)}")
    if earlier is not None and earlier._task not in ("", kind):
        raise ValueError(
            f"warm_start was made where measured is {earlier._task}, and here it is {kind}"
        )
    rng, plan = np.random.default_rng(seed), earlier._plan if earlier else None
    in_memory = partial(_in_memory, kind == "'fourier'", channel_axis, level, limits, plan, rng)
    with job_for(settings) as job:
        if kind == _OPERATOR:
            from linbreg.estimate.reconstruction.from_operator import from_operator

            found = from_operator(
                data, mask, measured, shape, channel_axis, level, limits.bounds, rng, job, earlier
            )
        elif is_dask(data) or is_dask(mask):
            divisible = measured == "samples"  # Each Fourier sample bears on the whole image.
            found = from_dask(
                data, mask, channel_axis, level, limits, plan, rng, job, in_memory, divisible
            )
        else:
            found = in_memory(data, mask, job)
    announce(found._figures)
    return replace(found, _task=kind)


def _kind_of(measured: object) -> str:
    if isinstance(measured, str) and measured in ("samples", "fourier"):
        return repr(measured)
    if isinstance(measured, str) or measured is None:
        raise ValueError(
            f"measured must be 'samples' or 'fourier', or else an operator, not {measured!r}"
        )
    return _OPERATOR


def _read_level(sigma: Data) -> Sigma:
    if not isinstance(sigma, str):
        return 0.0 if sigma is None else float(read_sigma(sigma).item())
    if sigma != "auto":
        raise ValueError(f"sigma must be a number or 'auto', not {sigma!r}")
    return "auto"


def _in_memory(
    fourier: bool,
    channel_axis: int | None,
    sigma: Sigma,
    limits: Limits,
    earlier: Chosen | None,
    rng: np.random.Generator,
    data: Data,
    mask: Data,
    job: Job,
) -> Reconstruction:
    values, known = read_channels(data, mask, channel_axis, zero_is_missing=fourier)
    copied = isinstance(data, np.ndarray) and not np.may_share_memory(values, data)
    if fourier:
        found = from_kspace(values, known, sigma, limits.bounds, earlier, rng, job)
    else:
        found = from_samples(values, known, sigma, rng, job, copied, limits, earlier)
    x = found.x[0] if channel_axis is None else np.moveaxis(found.x, 0, channel_axis)
    return replace(found, x=x)
