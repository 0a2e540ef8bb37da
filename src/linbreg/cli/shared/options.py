"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_FOLDER = Path("linbreg-output")

Folder = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="Folder for the pictures; made if absent.")
]
Sigma = Annotated[
    float, Option(metavar="S", help="Euclidean norm of all the noise in the measurements.")
]
Columns = Annotated[
    str | None,
    Option(metavar="LIST", help="Use only these: names, numbers from 1, ranges FIRST:LAST."),
]
Tol = Annotated[
    float, Option(metavar="T", help="Relative residual and gap at which a solve is optimal.")
]
MaxIter = Annotated[int | None, Option(metavar="N", help="Stop after this many iterations.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")]
Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw the answer (.png, .pdf or .svg)."),
]
Json = Annotated[
    bool, Option("--json", help="Print the result's scalar fields as JSON on standard output.")
]
Save = Annotated[
    Path | None,
    Option(metavar="FILE", help="Keep the whole solve (.npz), for --resume or linbreg.load."),
]
Resume = Annotated[Path | None, Option(metavar="FILE", help="Go on from what --save kept.")]

# How to read a text table, where the file itself does not settle it.
Delimiter = Annotated[
    str | None, Option(metavar="CHAR", help="Between the cells of text: , ; tab, space or another.")
]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="The decimal mark in text: . or ,")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The encoding of text, as cp1252.")]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="Whether the first row names the columns."),
]
