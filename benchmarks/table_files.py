"""The time and memory of `linbreg complete`, which should grow in step with the file."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.settings import Settings
from benchmarks.table import Table

COLUMNS, RANK = 20, 3


def run(settings: Settings) -> Table:
    table = Table(
        "Tables and ratings in files",
        "The whole of `linbreg complete`, in a new process: reading a CSV file, fitting and "
        f"writing. The table has {COLUMNS} columns of rank {RANK} with noise, and a fifth of its "
        "cells are gaps. The ratings are `user,item,rating` lines in random order, with 100 a "
        "user, 1000 an item and one gap. Memory is the peak resident size, with the interpreter.",
    )
    rows, ratings = (500, 2 * 10**4) if settings.quick else (10**4, 10**6)
    cases = [("rows", write_table, rows, []), ("ratings", write_ratings, ratings, ["--long"])]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "in.csv"
        for unit, write, least, flags in cases:
            for count in (least, 10 * least):
                write(path, count)
                if count == least:
                    complete(path, flags)  # Compiling the kernels does not count.
                seconds, peak = complete(path, flags)
                size = f"{path.stat().st_size / 1e6:.1f}"
                table.rows.append(
                    {"File": f"{count:,} {unit}", "MB": size}
                    | {"Seconds": f"{seconds:.3g}", "Peak MiB": f"{peak / 2**20:.0f}"}
                )
    return table


def write_table(path: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    values = rng.standard_normal((count, RANK)) @ rng.standard_normal((RANK, COLUMNS))
    values += 0.1 * rng.standard_normal(values.shape)
    values[rng.random(values.shape) < 0.2] = np.nan
    pd.DataFrame(values).add_prefix("c").to_csv(path, index=False, float_format="%.4f")


def write_ratings(path: Path, count: int, pieces: int = 100) -> None:
    """In pieces, since a child's peak memory starts from that of this process."""
    rng = np.random.default_rng(0)
    tastes, traits = (rng.standard_normal((count // n, RANK)) for n in (100, 1000))
    with path.open("w") as stream:
        stream.write("user,item,rating\n")
        for piece in range(pieces):
            users, items = (rng.integers(len(n), size=count // pieces) for n in (tastes, traits))
            liking = (tastes[users] * traits[items]).sum(axis=1) + rng.standard_normal(len(users))
            stars = np.clip(np.rint(6 + liking) / 2, 0.5, 5)
            lines = zip(users.tolist(), items.tolist(), stars.tolist(), strict=True)
            stream.writelines(f"u{user},i{item},{rating}\n" for user, item, rating in lines)
            stream.write("u0,i0,NA\n" * (piece == pieces // 2))


def complete(path: Path, flags: list[str]) -> tuple[float, int]:
    """The seconds and the peak bytes of the command, which must fill every gap."""
    output = path.with_name("out.csv")
    command = [sys.executable, "-m", "linbreg", "complete", str(path), "-o", str(output), *flags]
    start = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        said = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise AssertionError(f"linbreg complete failed: {said}")
    with pd.read_csv(output, chunksize=10**5) as pieces:
        if any(piece.isna().any(axis=None) for piece in pieces):
            raise AssertionError("linbreg complete left a gap")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
