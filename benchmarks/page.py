"""Write the manual's page of benchmarks, and its chart."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.table import Headline, Table

DOCS = Path(__file__).resolve().parents[1] / "docs"


def write_page(tables: list[Table], machine: str, draws: int) -> None:
    lines = [line for table in tables for line in table.headlines]
    summary = Table(
        "At a glance",
        "Each figure is the peer's time or error divided by linbreg's. Above 1 linbreg wins, and "
        "the cases that it loses are in bold. Where no error is given, each is timed to an "
        "accuracy that the section below states. A line for several data sets has their geometric "
        "mean.",
        [
            {"Work": line.work, "Peer": line.peer}
            | {"Time": ratio(line.time, 2), "Error": ratio(line.error, 3)}
            for line in lines
        ],
    )
    method = (
        "## How it is measured\n\n`make bench` writes this whole page in about 40 "
        "minutes, and `python -m benchmarks NAME` prints one table. The tables were measured on "
        f"{machine}. linbreg has its default settings apart from `tol`, and each peer gets its "
        f"best ones. Times include set-up. Random problems are drawn {draws} times unless a table "
        "says otherwise, and each answer's accuracy is recomputed. Times on a shared machine "
        "vary, so trust the ratios. RMSE is the root-mean-square error, ALS is alternating "
        "least squares, and FR is a matrix's degrees of freedom over its known entries."
    )
    parts = [
        "# Benchmarks",
        summary.markdown(),
        "![The same figures as bars](benchmarks.png)",
        method,
    ]
    text = "\n\n".join([*parts, *(table.markdown() for table in tables)])
    (DOCS / "benchmarks.md").write_text(text + "\n", "utf-8")
    chart(lines).savefig(DOCS / "benchmarks.png", dpi=100)


def ratio(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    text = f"{float(f'{value:.{digits}g}'):g}×"
    return f"**{text}**" if value < 1 else text


def chart(lines: list[Headline]) -> Figure:
    figure = Figure(figsize=(11, 0.27 * len(lines) + 1.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    bars(left, [line.time for line in lines], "The peer's time over linbreg's", 2)
    bars(right, [line.error for line in lines], "The peer's error over linbreg's", 3)
    left.set_yticks(range(len(lines)), [line.work for line in lines], fontsize=9)
    left.set_ylim(len(lines) - 0.4, -0.6)
    return figure


def bars(axes: Axes, values: list[float | None], title: str, digits: int) -> None:
    shown = {place: value for place, value in enumerate(values) if value is not None}
    ratios = list(shown.values())
    colours = ["tab:blue" if value >= 1 else "tab:orange" for value in ratios]
    drawn = axes.barh(list(shown), [value - 1 for value in ratios], left=1, color=colours)
    axes.bar_label(drawn, [ratio(value, digits).strip("*") for value in ratios], padding=3, size=8)
    axes.axvline(1, color="black", linewidth=0.8)
    low, high = min([0.8, *ratios]), max([1.25, *ratios])
    room = (high / low) ** 0.2
    axes.set(xscale="log", xlim=(low / room, high * room), title=title)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(axis="y", alpha=0.2)
