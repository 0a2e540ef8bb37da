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
Tol = Annotated[
    float, Option(metavar="T", help="Relative residual and gap at which a solve is optimal.")
]
MaxIter = Annotated[int | None, Option(metavar="N", help="Stop after this many iterations.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")]
Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw the answer and its convergence (.png, .pdf or .svg)."),
]
Json = Annotated[
    bool, Option("--json", help="Print the result's scalar fields as JSON on standard output.")
]
