"""Help that lists a command's options under headings, with the most needed first."""

from typing import Any, ClassVar

from typer.core import TyperCommand

MAIN = "Options"
_OTHER = "More"
_SHARED = {
    "Pictures and records": ("--plot", "--json", "--save", "--resume"),
    "Accuracy and time": ("--tol", "--time-limit", "--max-iter"),
    "If a text file is read wrongly": ("--delimiter", "--decimal", "--encoding", "--header"),
}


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
