"""Run benchmarks and print a Markdown table for each."""

import argparse
import json
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

from benchmarks.page import write_page
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table, run_topic

# A topic is a module here with `run(settings) -> Table`. It is imported only when asked for,
# so that one topic does not need another's peers.
TOPICS = (
    *(
        "signals",
        "mri",
        "operators",
        "clipping",
        "long_signals",
        "tables",
        "hard_tables",
        "ratings",
        "table_files",
    ),
    *("regression", "noisy", "path", "completion_noisy", "priors", "robust", "nmr", "photo"),
    *("dense", "large", "methods", "completion", "completion_als", "completion_scale", "lp"),
    *("prediction", "memory", "startup", "cluster"),
)
KEPT = Path("linbreg-output", "benchmarks")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(TOPICS)} (all)")
    parser.add_argument(
        "--accuracy",
        type=float,
        default=Settings.accuracy,
        help="the relative error to reach on a planted signal (%(default)g)",
    )
    parser.add_argument(
        "--draws", type=int, default=Settings.draws, help="random problems a row (%(default)d)"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument(
        "--write",
        action="store_true",
        help="write docs/benchmarks.md, with the last such run's tables for topics not named",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in TOPICS]:
        parser.error(f"no benchmark named {unknown[0]!r}: choose from {', '.join(TOPICS)}")
    if arguments.draws < 1 or not 0 < arguments.accuracy < 1:
        parser.error("--draws must be at least 1, and --accuracy between 0 and 1")

    if arguments.write and arguments.quick:
        parser.error("--quick figures are not for the manual: leave out --write")

    settings = Settings(arguments.accuracy, arguments.draws, arguments.quick)
    print(machine(), end="\n\n")
    for name in arguments.names or TOPICS:
        # A process of its own, so that no topic inherits another's threads or memory.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            table = pool.submit(run_topic, name, settings).result()
        print(table.markdown(), end="\n\n", flush=True)
        if arguments.write:
            KEPT.mkdir(parents=True, exist_ok=True)
            (KEPT / f"{name}.json").write_text(json.dumps(asdict(table)))
    if arguments.write:
        write_page([kept(name) for name in TOPICS], machine(), settings.draws)


def kept(name: str) -> Table:
    path = KEPT / f"{name}.json"
    if not path.exists():
        raise SystemExit(f"The page is not written yet: it also needs a run of {name}.")
    fields = json.loads(path.read_text())
    return Table(**fields | {"headlines": [Headline(**line) for line in fields["headlines"]]})


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("linbreg", "numpy", "scipy"))
    return (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {packages}"
    )


if __name__ == "__main__":
    main()
