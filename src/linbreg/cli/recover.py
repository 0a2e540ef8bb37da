"""``linbreg recover``: a signal, image or volume from part of its samples."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from linbreg.cli import options
from linbreg.cli.report import note, on_terminal, plain_warnings, summarize


def recover(
    source: Annotated[Path, Argument(metavar="IN", help="The data: a 1-D to 3-D .npy array.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="Where to write the answer (.npy).")
    ],
    mask: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .npy array of IN's shape, true or 1 where measured."),
    ] = None,
    measured: Annotated[
        Literal["samples", "fourier"],
        Option(
            help="What IN holds: samples, with NaN for the missing ones, or a centred, "
            "orthonormal FFT, with zero for the missing ones."
        ),
    ] = "samples",
    basis: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Where the signal is sparse: dct, fourier, a wavelet, as db4, or tv (total "
            "variation) for flat regions with sharp edges.",
        ),
    ] = "dct",
    bounds: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LOW HIGH",
            help="Keep every value of the answer in this range; -inf or inf leaves a side open.",
        ),
    ] = None,
    sigma: options.Sigma = 0.0,
    tol: options.Tol = 1e-3,
    max_iter: options.MaxIter = None,
    time_limit: options.TimeLimit = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> int:
    """Rebuild a signal, image or volume from part of it.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg recover gappy.npy -o whole.npy --plot whole.png
      linbreg recover photo.npy --mask known.npy -o whole.npy
      linbreg recover kspace.npy --measured fourier --basis db4 -o image.npy
      linbreg recover kspace.npy --measured fourier --basis tv --bounds 0 inf -o image.npy
    """
    import linbreg
    from linbreg import files

    inputs = [source] if mask is None else [source, mask]
    files.check_output(output, files.ARRAY_SUFFIXES, inputs)
    if plot is not None:
        files.check_output(plot, files.FIGURE_SUFFIXES, inputs)

    with plain_warnings():
        result = linbreg.recover(
            files.read_array(source),
            None if mask is None else files.read_array(mask),
            measured=measured,
            basis=basis,
            bounds=bounds,
            sigma=sigma,
            tol=tol,
            max_iter=max_iter,
            time_limit=time_limit,
            progress=on_terminal(),
        )

    files.write_array(output, result.x)
    note(f"Wrote {output}")
    if plot is not None:
        from linbreg import plots

        files.write_figure(plot, plots.solution(result))
        note(f"Wrote {plot}")
    return summarize(result, as_json=as_json)
