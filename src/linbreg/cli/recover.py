"""``linbreg recover``: a signal, image or volume from part of its samples."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from linbreg.cli import options
from linbreg.cli.arrays import Notes
from linbreg.cli.job import Job

# About so many arrays of the data's size are alive in a solve.
_COPIES = 20
# A table of so few columns holds signals side by side, as time and voltage, not an image.
_MOST_SIGNALS = 8


def recover(
    source: Annotated[
        str,
        Argument(
            metavar="IN",
            help="An image, a column of a table, or a 1-D to 3-D array, as scan.mat:kspace.",
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="Where to write the answer.")
    ],
    mask: Annotated[
        str | None,
        Option(metavar="FILE", help="Of IN's size: white or 1 where known, black or 0 where not."),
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
    save: options.Save = None,
    resume: options.Resume = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
) -> int:
    """Rebuild a signal, image or volume from part of it.

    Empty cells, NaN, transparent pixels and whatever is black in --mask are missing. Files may
    be PNG, TIFF, CSV or other text, .xlsx, .npy, .npz, .mat or .mtx.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg recover scratched.png --mask known.png --basis tv -o whole.png
      linbreg recover gappy.csv -o whole.csv --plot whole.png
      linbreg recover scan.mat:kspace --measured fourier --basis db4 -o image.mat
      linbreg recover kspace.npy --measured fourier --basis tv --bounds 0 inf -o image.png
    """
    import numpy as np

    import linbreg
    from linbreg import files
    from linbreg.files.gaps import as_vector, first_place, with_gaps, write_like_table
    from linbreg.files.stored import require_dense
    from linbreg.files.tables import Hints
    from linbreg.problems.channels import recover_channels

    job = Job(tol, max_iter, time_limit, plot, as_json, save, resume)
    hints, notes = Hints(delimiter, decimal, encoding, header), Notes()
    inputs = [files.split_spec(spec)[0] for spec in (source, mask) if spec is not None]
    job.check(output, files.output_suffixes(), inputs)
    stored, fourier = notes.read(source, hints), measured == "fourier"
    itemsize = 16 if fourier or stored.values.dtype.kind == "c" else 8
    require_dense(stored.values.shape, _COPIES * itemsize, "recovering an array")
    data, picture = with_gaps(stored, None if mask is None else notes.read(mask, hints), fourier)
    if (infinite := np.isinf(data)).any():
        raise ValueError(f"{source}: {first_place(stored, infinite)} is infinite; NaN marks a gap")
    colour = bool(picture and picture.colour)
    if fourier and colour:
        raise ValueError("--measured fourier needs Fourier samples, not a colour image")
    picture = None if fourier else picture  # The answer is not on the scale of its samples.
    signal = data if picture else as_vector(data)
    # The answer has the data's shape, less an axis that only its format gave to a vector.
    numpy_in, numpy_out = (files.format_of(path) in ("npy", "npz") for path in (inputs[0], output))
    shape = signal.shape if numpy_out and not numpy_in else data.shape
    files.check_fit(output, shape, picture, itemsize)

    gaps = np.isnan(signal)
    notes.add(_missing(gaps.any(axis=-1) if colour else gaps, "pixels" if picture else "values"))
    if picture and basis == "dct" and gaps.any():
        notes.add("If scratches still show, --basis tv hides them better, but takes longer")
    table = None if fourier else stored.table
    by_column = bool(table) and signal.ndim == 2 and signal.shape[1] <= _MOST_SIGNALS
    if by_column:
        if (empty := gaps.all(axis=0)).any():
            name = stored.table.name(stored.table.columns[empty.argmax()])
            raise ValueError(f"{source}: column {name} has no known value; remove it")
        notes.add("Each column is a signal of its own; linbreg complete would use the others")
    solve: Any = recover_channels if colour or by_column else linbreg.recover
    if fourier:  # A zero under the user's mask is then not taken for a gap.
        solve = partial(solve, mask=True)
    notes.before_solving()
    with job.solving() as settings:
        result = solve(
            signal, measured=measured, basis=basis, bounds=bounds, sigma=sigma, **settings
        )

    answer = result.x
    if sigma == 0 and not fourier:  # The solver fits what is known only to within tol.
        answer = np.where(gaps, answer, signal if bounds is None else signal.clip(*bounds))
    if table and files.format_of(output) == "tables":
        write_like_table(output, table, answer.reshape(shape))
        notes.wrote(output)
    else:
        notes.wrote(output, files.write_array(output, answer.reshape(shape), picture))
    return job.finish(result)


def _missing(gaps: Any, what: str) -> str:
    if gaps.all():
        raise ValueError(f"all the {what} are missing: empty, transparent, or black in the mask")
    if not gaps.any():
        return "linbreg: warning: nothing is missing; --mask says which part is damaged"
    return f"Missing: {gaps.sum():,} of {gaps.size:,} {what} ({gaps.mean():.1%})"
