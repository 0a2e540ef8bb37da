"""``linbreg recover``: a signal, image or volume from part of its samples."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from linbreg.cli.shared import options
from linbreg.cli.shared.job import Job
from linbreg.cli.shared.notes import Notes

_MASK_HINT = ". If the mask is white or 1 where the damage is, add --invert-mask"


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
    invert_mask: Annotated[
        bool, Option("--invert-mask", help="The mask is white or 1 where the damage is.")
    ] = False,
    columns: options.Columns = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The column of a table that tells the time, if it is not recognised; or none, "
            "for evenly spaced rows.",
        ),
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

    Each named column of a table is a signal of its own. A column of times is their axis, and the
    rows that it skips count as gaps.

    The exit status is 0 if the answer is optimal, 1 if the solve ended otherwise (the best
    point is still written, after Ctrl-C too) and 2 for bad input.

    \b
    Examples:
      linbreg recover scratched.png --mask known.png --basis tv -o whole.png
      linbreg recover gappy.csv -o whole.csv --plot whole.png
      linbreg recover log.csv --columns volts,amps -o whole.csv
      linbreg recover scan.mat:kspace --measured fourier --basis db4 -o image.mat
      linbreg recover kspace.npy --measured fourier --basis tv --bounds 0 inf -o image.png
    """
    import numpy as np

    import linbreg
    from linbreg import files
    from linbreg.cli.recover import signals
    from linbreg.cli.recover.gaps import missing_in_words, with_gaps, write_like_table
    from linbreg.files.refusals import require_dense
    from linbreg.files.stored import as_vector
    from linbreg.files.tables.grid import Hints
    from linbreg.problems.channels import recover_channels

    job = Job(tol, max_iter, time_limit, plot, as_json, save, resume)
    hints, notes = Hints(delimiter, decimal, encoding, header), Notes()
    inputs = [files.split_spec(spec)[0] for spec in (source, mask) if spec is not None]
    job.check(output, files.output_suffixes(), inputs)
    fourier = measured == "fourier"
    if invert_mask and mask is None:
        raise ValueError("--invert-mask needs --mask")
    if time is not None and (fourier or files.format_of(inputs[0]) != "tables"):
        raise ValueError("--time is for samples in text or a workbook")
    if columns is not None and files.format_of(inputs[0]) != "tables":
        raise ValueError(f"--columns is for text and workbooks, but {inputs[0]} is not one")
    stored = notes.read(source, hints, columns=columns)
    itemsize = 16 if fourier or stored.values.dtype.kind == "c" else 8
    require_dense(stored.values.shape, signals.COPIES * itemsize, "recovering an array")
    flags = None if mask is None else notes.read(mask, hints)
    data, picture = with_gaps(stored, flags, fourier, invert_mask)
    if (infinite := np.isinf(data)).any():
        raise ValueError(f"{source}: {stored.first_place(infinite)} is infinite; NaN marks a gap")
    colour = bool(picture and picture.colour)
    if fourier and colour:
        raise ValueError("--measured fourier needs Fourier samples, not a colour image")
    table = None if fourier else stored.table
    if table:
        parts = signals.of_table(table, data, time, columns is not None, notes)
    else:
        parts = signals.of_array(data.shape, picture)
    picture = None if fourier else picture  # The answer is not on the scale of its samples.
    # The answer has the data's shape, less an axis that only its format gave to a vector.
    numpy_in, numpy_out = (files.format_of(path) == "numpy" for path in (inputs[0], output))
    shape = as_vector(data).shape if numpy_out and not numpy_in and not picture else data.shape
    files.check_fit(output, shape, picture, itemsize)

    signal = parts.split(data)
    gaps = np.isnan(signal).any(axis=-1) if colour else np.isnan(signal)
    hint = _MASK_HINT if mask is not None and not (invert_mask or fourier) else ""
    notes.add(missing_in_words(gaps, "pixels" if picture else "values", hint))
    if picture and basis == "dct" and gaps.any():
        notes.add("If scratches still show, --basis tv hides them better, but takes longer")
    solve: Callable[..., linbreg.Result] = recover_channels if parts.several else linbreg.recover
    if fourier:  # A zero under the user's mask is then not taken for a gap.
        solve = partial(solve, mask=True)
    notes.before_solving()
    with job.solving() as settings:
        earlier = settings["warm_start"]
        if table and isinstance(earlier, linbreg.Result) and earlier.x.shape != signal.shape:
            settings["warm_start"] = signals.on_grid(earlier, parts, data)
        result = solve(
            signal, measured=measured, basis=basis, bounds=bounds, sigma=sigma, **settings
        )

    answer = parts.join(result.x)
    if sigma == 0 and not fourier:  # The solver fits what is known only to within tol.
        answer = np.where(np.isnan(data), answer, data if bounds is None else data.clip(*bounds))
    if table:
        answer[:, parts.times] = np.nan
        answer = np.where(np.isnan(answer), table.values, answer)
    if table and files.format_of(output) == "tables":
        write_like_table(output, table, answer)
        notes.wrote(output)
    else:
        notes.wrote(output, files.write_array(output, answer.reshape(shape), picture))
    return job.finish(result)
