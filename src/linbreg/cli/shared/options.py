"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_FOLDER = Path("linbreg-output")

Folder = Annotated[
    Path,
    Option(
        "--output",
        "-o",
        metavar="DIR",
        help="Write the pictures in this folder, which is made if need be.",
    ),
]
Sigma = Annotated[
    float,
    Option(
        metavar="S",
        help="Allow for noise of this total size, and remove it. For m samples that each err"
        " by about s, give s times the square root of m.",
    ),
]
Columns = Annotated[
    str | None,
    Option(
        metavar="LIST",
        help="Use only these columns. List names, numbers from 1 or ranges FIRST:LAST, with "
        "commas between them.",
    ),
]
Tol = Annotated[
    float,
    Option(
        metavar="T",
        help="Call the answer optimal once its misfit and its proved distance from the best "
        "objective are both below this fraction.",
    ),
]
MaxIter = Annotated[int | None, Option(metavar="N", help="Stop after this many iterations.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Stop after about this long, and write the best answer so far."),
]
Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw the answer in this .png, .pdf or .svg file."),
]
Json = Annotated[
    bool, Option("--json", help="Print the status and the figures as JSON on standard output.")
]
Save = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Keep the whole result in this .npz file, for --resume or linbreg.load.",
    ),
]
Resume = Annotated[
    Path | None, Option(metavar="FILE", help="Continue from a file that --save wrote.")
]

# How to read a text table, where the file itself does not settle it.
Delimiter = Annotated[
    str | None,
    Option(metavar="CHAR", help="Split the cells at this character, or at tab or space."),
]
Decimal = Annotated[
    str | None, Option(metavar="CHAR", help="Read this as the decimal mark: a point or a comma.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Read the text in this encoding, such as cp1252.")
]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="Say whether the first row names the columns."),
]
