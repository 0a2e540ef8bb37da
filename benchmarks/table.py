"""The table that a topic returns."""

from dataclasses import dataclass, field
from importlib import import_module
from statistics import geometric_mean

from benchmarks.settings import Settings


@dataclass
class Headline:
    """One line of the page's opening table. Each ratio is the peer's figure over linbreg's."""

    work: str
    peer: str
    time: float
    error: float | None = None  # None where both are run to the same accuracy

    @classmethod
    def of_several(cls, work: str, peer: str, ratios: list[tuple[float, float]]) -> "Headline":
        return cls(work, peer, *map(geometric_mean, zip(*ratios, strict=True)))


@dataclass
class Table:
    """A title, a note on how to read the rows, and rows that map a heading to a cell."""

    title: str
    note: str
    rows: list[dict[str, str]] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)

    def markdown(self) -> str:
        parts = [f"## {self.title}", self.note]
        if self.rows:
            headings = list(dict.fromkeys(heading for row in self.rows for heading in row))
            lines = [headings, ["---"] * len(headings)]
            lines += [[row.get(heading, "") for heading in headings] for row in self.rows]
            parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        return "\n\n".join(parts)


def run_topic(name: str, settings: Settings) -> Table:
    try:
        return import_module(f"benchmarks.{name}").run(settings)
    except ModuleNotFoundError as error:
        note = (
            f"This was not measured, since {error.name} is absent. The `bench` extra installs it."
        )
        return Table(name.replace("_", " ").capitalize(), note)
