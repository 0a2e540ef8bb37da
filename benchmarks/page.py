"""Write the manual's page of benchmarks, and its chart."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.table import Table, Target

DOCS = Path(__file__).resolve().parents[1] / "docs"


def write_page(tables: list[Table], machine: str, draws: int) -> None:
    targets = [target for table in tables for target in table.targets]
    summary = Table(
        "Targets",
        "![Speed against the peers](benchmarks.png)",
        [
            {"Work": t.work, "Target": t.goal, "Measured": t.measured}
            | {"Met": "yes" if t.met else "**no**"}
            for t in targets
        ],
    )
    head = (
        "# Benchmarks\n\n`make bench` writes this page in about 20 minutes; "
        f"`python -m benchmarks NAME` prints one table. Run on {machine}. linbreg has its default "
        f"settings apart from `tol`, random problems are drawn {draws} times unless a table says "
        "otherwise, and each answer's accuracy is recomputed. Times on a shared machine vary, so "
        "trust the ratios, which come from one run."
    )
    parts = [head, *(table.markdown() for table in [summary, *tables])]
    (DOCS / "benchmarks.md").write_text("\n\n".join(parts) + "\n", "utf-8")
    chart([t for t in targets if t.speedup]).savefig(DOCS / "benchmarks.png", dpi=100)


def chart(targets: list[Target]) -> Figure:
    figure = Figure(figsize=(8, 0.36 * len(targets) + 1), layout="constrained")
    axes = figure.subplots()
    ratios = [target.speedup or 1.0 for target in targets]
    colours = ["tab:blue" if ratio >= 1 else "tab:orange" for ratio in ratios]
    bars = axes.barh([t.work for t in targets], [r - 1 for r in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlim=(min(0.6, 0.6 * min(ratios)), 1.8 * max(ratios)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel("the fastest peer's time over linbreg's")
    axes.invert_yaxis()
    return figure
