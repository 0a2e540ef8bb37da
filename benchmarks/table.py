"""The table that a topic returns."""

from dataclasses import dataclass, field


@dataclass
class Target:
    """A goal and what was measured. `speedup` is the peer's time over ours, for the chart."""

    work: str
    goal: str
    measured: str
    met: bool
    speedup: float | None = None

    @classmethod
    def faster(cls, work: str, peer: str, speedup: float, needed: float) -> "Target":
        goal = f"{needed:g} times as fast as {peer}"
        short = "just under " * bool(speedup < needed <= round(speedup, 1))
        return cls(work, goal, f"{short}{speedup:.1f} times", bool(speedup >= needed), speedup)


@dataclass
class Table:
    """A title, a note on how to read the rows, and rows that map a heading to a cell."""

    title: str
    note: str
    rows: list[dict[str, str]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)

    def markdown(self) -> str:
        parts = [f"## {self.title}", self.note]
        if self.rows:
            headings = list(dict.fromkeys(heading for row in self.rows for heading in row))
            lines = [headings, ["---"] * len(headings)]
            lines += [[row.get(heading, "") for heading in headings] for row in self.rows]
            parts.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        return "\n\n".join(parts)
