"""The options that several commands share, and the help that lists them under headings."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from typer import Option
from typer.core import TyperCommand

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
Missing = Annotated[
    list[str] | None,
    Option(
        metavar="VALUE",
        help="Treat this value, such as -999, as a gap too. You may repeat the option.",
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
MAIN = "Options"
_OTHER = "More"
_SHARED = {
    "Pictures and records": ("--plot", "--json", "--save", "--resume"),
    "Accuracy and time": ("--tol", "--time-limit", "--max-iter"),
    "If a text file is read wrongly": ("--delimiter", "--decimal", "--encoding", "--header"),
}


def read_sigma(text: str) -> float | Literal["auto"]:
    try:
        return "auto" if text == "auto" else float(text)
    except ValueError:
        raise ValueError(f"--sigma must be auto or a number, not {text!r}") from None


class Panelled(TyperCommand):
    """Typer draws panels only through Rich, which takes longer to load than the rest of --help."""

    panels: ClassVar[dict[str, tuple[str, ...]]] = {}  # the flags under each heading of its own

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments, left = [], {}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            if parameter.param_type_name == "argument":
                arguments.append(record)
            else:
                left[parameter.opts[0]] = record
        sections = {"Arguments": arguments}
        for title, flags in (self.panels | _SHARED).items():
            sections[title] = [left.pop(flag) for flag in flags if flag in left]
        sections[_OTHER] = list(left.values())
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
