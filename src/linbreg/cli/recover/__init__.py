"""``linbreg recover``: a signal, image or volume from its samples or other measurements."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import CommandJob
from linbreg.cli.shared.options import MAIN, Panelled

# Typer has no flag with a varying count of values, or with two that may be repeated, so these get
# theirs as one. Each pattern matches the flag while it can take another, a space, and that value.
_NO_FLAG = r"(-inf|(?!--?[a-z])\S+)"
_JOINED = (
    rf"--gap(=\S+)? {_NO_FLAG}",
    rf"--clipped(=(?!full )\S+)? {_NO_FLAG}",
    r"--shape(=[\d ]+)? \d+",
)


class Command(Panelled):
    panels: ClassVar = {
        MAIN: ("--output", "--mask", "--gap", "--missing", "--clipped", "--max-gap"),
        "How IN was measured": ("--measured", "--psf", "--angles", "--matrix", "--shape"),
        "What the files hold": (
            "--invert-mask",
            "--grow",
            "--columns",
            "--time",
            "--channel-axis",
        ),
        "What you know of the signal": ("--sigma", "--bounds", "--basis"),
    }

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for arg in args:
            if joined and any(re.fullmatch(each, f"{joined[-1]} {arg}") for each in _JOINED):
                joined[-1] += (" " if "=" in joined[-1] else "=") + arg
            else:
                joined.append(arg)
        return super().parse_args(ctx, joined)


def recover(
    source: Annotated[
        str,
        Argument(
            metavar="IN",
            help="The damaged file is an image, a recording, seismic traces, a table, or an "
            "array such as scan.mat:kspace.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Write the mended data to this file. For a photo, use .png.",
        ),
    ],
    mask: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Mark the damage with an image or array of IN's size: black or 0 where it is "
            "damaged, and white or 1 where it is good. If yours is the other way round, add"
            " --invert-mask.",
        ),
    ] = None,
    invert_mask: Annotated[
        bool, Option("--invert-mask", help="The mask is white or 1 where the damage is.")
    ] = False,
    grow: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            help="Widen the damage that --mask marks by N pixels on every side. Try 1 if a trace "
            "of a scratch remains.",
        ),
    ] = 0,
    gap: Annotated[
        list[str] | None,
        Option(
            metavar="START END",
            help="Rebuild this stretch of a WAV file, given in seconds. You may repeat the option.",
        ),
    ] = None,
    missing: options.Missing = None,
    clipped: Annotated[
        str | None,
        Option(
            metavar="LOW HIGH",
            help="Rebuild the samples at or past these levels, in the file's units; -inf or inf "
            "leaves a side out. Say --clipped full for the file's own full scale.",
        ),
    ] = None,
    max_gap: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            help="Leave a gap missing if it is wider than N samples along every axis.",
        ),
    ] = None,
    channel_axis: Annotated[
        int | None,
        Option(
            metavar="AXIS",
            help="This axis of an array holds its channels or MRI coils. The first is 0, and the"
            " last is -1.",
        ),
    ] = None,
    columns: options.Columns = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Take the times from this column of a table, if it is not recognised. Give none"
            " for evenly spaced rows.",
        ),
    ] = None,
    measured: Annotated[
        Literal["samples", "fourier"] | None,
        Option(
            help="Say what IN holds. The default is samples, with NaN for the missing ones. With"
            " fourier it is a centred, orthonormal FFT, such as MRI k-space, with zero for "
            "the missing ones."
        ),
    ] = None,
    psf: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Undo a blur. This image or array is its point spread function: what the blur "
            "makes of one point at its centre.",
        ),
    ] = None,
    angles: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Rebuild a CT slice. IN is a sinogram with a column for each view, and this file "
            "lists the views' angles in degrees.",
        ),
    ] = None,
    matrix: Annotated[
        str | None,
        Option(metavar="FILE", help="IN is this matrix times the signal, plus noise."),
    ] = None,
    shape: Annotated[
        str | None,
        Option(
            metavar="SIZE...",
            help="The signal of --matrix has this shape, such as 48 64, and the matrix takes it "
            "row by row. The default is a vector.",
        ),
    ] = None,
    basis: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Do not choose a model, but find the signal that is sparsest in this basis: "
            "dct, fourier, a wavelet such as db4, or tv (total variation) for flat regions "
            "with sharp edges.",
        ),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LOW HIGH",
            help="Keep every value of the answer in this range; -inf or inf leaves a side open.",
        ),
    ] = None,
    sigma: Annotated[
        str,
        Option(
            metavar="S",
            help="Allow for noise of this total size, and remove it. For m samples that each err"
            " by about s, give s times the square root of m. Give auto to have it chosen.",
        ),
    ] = "0",
    tol: Annotated[
        float | None,
        Option(
            metavar="T",
            help="Solve to this relative accuracy. The default is 0.01, or 0.001 with --basis.",
        ),
    ] = None,
    max_iter: options.MaxIter = None,
    time_limit: options.TimeLimit = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    save: options.Save = None,
    resume: options.Resume = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
) -> int:
    """Mend a photo, a recording, a log or a scan.

    It hides some known samples, keeps the model that predicts them best, and fills the gaps with
    it. The last line gives the error to expect, in the units of the data. With --psf, --angles
    or --matrix, that is the error on held-out measurements, since the answer cannot be tested.

    \b
    Examples:
      linbreg recover scratched.jpg --mask known.png --grow 1 -o whole.png
      linbreg recover take.wav --gap 1.20 1.21 --gap 3.5 3.52 -o whole.wav
      linbreg recover loud.wav --clipped full -o whole.wav
      linbreg recover shaken.png --psf streak.png -o sharp.png
      linbreg recover sinogram.npy --angles degrees.txt --bounds 0 inf -o slice.tif
      linbreg recover b.npy --matrix A.npy --shape 48 64 -o image.png
      linbreg recover shot.sgy -o whole.sgy --plot whole.png
      linbreg recover log.csv --columns volts,amps --missing -999 -o whole.csv
      linbreg recover scan.mat:kspace --measured fourier --channel-axis 2 -o image.png
      linbreg recover kspace.npy --measured fourier --basis tv --bounds 0 inf -o image.png

    Empty cells, NaN, transparent pixels, dead traces and whatever is black in --mask are
    missing. Files may be PNG, TIFF, JPEG (only to read), WAV, SEG-Y, SU, BART's .cfl, CSV or
    other text, .xlsx, .npy, .npz, .mat or .mtx.

    Each named column of a table is a signal. A column of times is their axis, and the rows that
    it skips count as gaps.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.
    """
    from linbreg.cli.recover.request import Request, read_shape
    from linbreg.cli.recover.run import run
    from linbreg.files.tables.grid import Hints

    request = Request(
        source=source,
        named_output=output,
        mask=mask,
        invert_mask=invert_mask,
        grow=grow,
        dropouts=gap or [],
        columns=columns,
        time=time,
        channel_axis=channel_axis,
        measured=measured,
        psf=psf,
        angles=angles,
        matrix=matrix,
        shape=read_shape(shape),
        clipped=clipped,
        max_gap=max_gap,
        basis=basis,
        bounds=bounds,
        sigma=options.read_sigma(sigma),
        hints=Hints(delimiter, decimal, encoding, header, tuple(missing or ())),
        job=CommandJob(tol, max_iter, time_limit, plot, as_json, save, resume),
    )
    return run(request)
