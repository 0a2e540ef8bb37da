"""The time to read a long file of ratings, which should grow in step with its length."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.settings import Settings
from benchmarks.table import Table
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.long import read_long


def run(settings: Settings) -> Table:
    table = Table(
        "Reading ratings",
        "What `linbreg complete --long` takes to read `user,item,rating` lines in random order and "
        "number their labels, with 100 ratings a user and 1000 an item. One gap in the file sends "
        "it to the line-by-line reader. `pandas.read_csv` and `factorize` are for comparison.",
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ratings.csv"
        for count in (10**4, 10**5) if settings.quick else (10**6, 10**7):
            total = write_ratings(path, count)
            row = {"Ratings": f"{count:,}", "MB": f"{path.stat().st_size / 1e6:.1f}"}
            seconds = timed(with_linbreg, path, total)
            row |= {"Seconds": f"{seconds:.3g}", "µs a rating": f"{1e6 * seconds / count:.2f}"}
            row["pandas, seconds"] = f"{timed(with_pandas, path, total):.3g}"
            with path.open("a") as stream:
                stream.write("u0,i0,NA\n")
            row["With a gap, seconds"] = f"{timed(with_linbreg, path, total):.3g}"
            table.rows.append(row)
    return table


def write_ratings(path: Path, count: int) -> float:
    """Returns the sum of the ratings, which is exact in floating point."""
    rng = np.random.default_rng(0)
    total = 0.0
    with path.open("w") as stream:
        stream.write("user,item,rating\n")
        for _ in range(10):
            users, items = (rng.integers(count // n, size=count // 10) for n in (100, 1000))
            ratings = rng.integers(1, 11, count // 10) / 2
            lines = zip(users.tolist(), items.tolist(), ratings.tolist(), strict=True)
            stream.writelines(f"u{user},i{item},{rating}\n" for user, item, rating in lines)
            total += ratings.sum()
    return total


def with_linbreg(path: Path) -> np.ndarray:
    return read_long(path, Hints()).values


def with_pandas(path: Path) -> np.ndarray:
    frame = pd.read_csv(path)
    for name in ("user", "item"):
        frame[name].factorize()
    return frame["rating"].to_numpy()


def timed(read, path: Path, total: float) -> float:
    start = time.perf_counter()
    values = read(path)
    seconds = time.perf_counter() - start
    if np.nansum(values) != total:
        raise AssertionError(f"{read.__name__} misread the ratings")
    return seconds
