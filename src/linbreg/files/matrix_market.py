"""Matrix Market files, plain or gzipped.

SciPy's reader is not used: it takes ``1,5`` for 1 and ``5x`` for 5, and refuses bare CR line ends.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from linbreg.files.encodings import read_lines
from linbreg.files.output import require_flat, writing
from linbreg.files.refusals import require_dense, require_sparse
from linbreg.files.stored import Matrix, Source, Stored

_NUMBERS = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
_MIRRORS: dict[str, np.ufunc | None] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conj,
}


class _Body:
    """The lines after the first that are not comments. Remembers the latest, for errors."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines, self.number, self.line = enumerate(lines, 2), 1, ""
        self.undecoded = False

    def take(self, most: int) -> Iterator[str]:
        if most == 0:
            return
        try:
            for number, line in self._lines:
                self.number, self.line = number, line
                if line and not line.lstrip().startswith("%"):
                    yield line
                    if (most := most - 1) == 0:
                        return
        except ValueError:
            self.undecoded = True
            raise

    def mistake(self, expected: str) -> ValueError:
        return ValueError(f"line {self.number}: expected {expected}, not {self.line[:60]!r}")


def read(source: Source) -> Stored:
    lines = read_lines(source.path)
    layout, field, symmetry = _banner(next(lines, ""))
    body, sparse, mirror = _Body(lines), layout == "coordinate", _MIRRORS[symmetry]
    sizes = next(body.take(1), "").split()
    if len(sizes) != 2 + sparse or not all(size.isdecimal() and len(size) < 30 for size in sizes):
        raise body.mistake("the numbers of rows, columns and entries" if sparse else "the shape")
    m, n, *declared = map(int, sizes)
    if mirror and m != n:
        raise ValueError(f"a {symmetry} matrix must be square, not {m} × {n}")
    itemsize, below = 8 * _NUMBERS[field], int(symmetry == "skew-symmetric")
    if sparse:
        [count] = declared
        require_sparse((m, n), count * (2 if mirror else 1), itemsize)
    else:
        count = n * (n + 1) // 2 - below * n if mirror else m * n
        require_dense((m, n), itemsize)

    table = _table(body, count, 2 * sparse + _NUMBERS[field])
    values = np.ones(count) if field == "pattern" else table[:, 2 * sparse :].copy()
    values = values.view(complex if field == "complex" else float).ravel()
    if sparse:
        matrix = _coordinate(table[:, :2], values, (m, n), mirror)
    elif mirror:
        matrix = np.zeros((n, n), values.dtype)
        columns, rows = np.triu_indices(n, below)  # the lower triangle, column by column
        matrix[columns, rows] = mirror(values)
        matrix[rows, columns] = values
    else:
        matrix = values.reshape(n, m).T
    return Stored(matrix, f"Matrix Market, {symmetry}")


def _banner(line: str) -> tuple[str, str, str]:
    match line.lower().lstrip("% ").split():
        case ["matrixmarket", "matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _NUMBERS and symmetry in _MIRRORS and (layout, field) != ("array", "pattern")
        ):
            return layout, field, symmetry
    example = "%%MatrixMarket matrix coordinate real general"
    raise ValueError(f"line 1: expected a line like {example!r}, not {line[:60]!r}")


def _table(body: _Body, count: int, width: int) -> np.ndarray:
    try:
        # A first row of our own makes a line of any other width fail where it stands.
        lines = chain(["0 " * width], body.take(count))
        table = np.loadtxt(lines, comments="%", ndmin=2)[1:]
    except ValueError:
        if body.undecoded:
            raise
        raise body.mistake(f"{width} number{'s' * (width > 1)} like 12 or -1.5e3") from None
    if len(table) < count:
        raise ValueError(f"the file is cut short: it has {len(table)} of its {count} entries")
    if next(body.take(1), None):
        raise body.mistake(f"the end, after the {count} entries declared")
    return table


def _coordinate(
    places: np.ndarray, values: np.ndarray, shape: tuple[int, int], mirror: np.ufunc | None
) -> Matrix:
    """Repeated entries stay apart, for the caller to sum or refuse."""
    valid = ((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if not valid.all():
        k = int(valid.argmin())
        raise ValueError(
            f"entry {k + 1} is at ({places[k, 0]:.15g}, {places[k, 1]:.15g}), but rows run from 1 "
            f"to {shape[0]} and columns from 1 to {shape[1]}"
        )
    rows, columns = places.T.astype(np.int64) - 1
    if mirror:
        off = rows != columns
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        upper, given = rows < columns, len(values)
        if upper[:given].any() and upper[given:].any():
            keys = rows * shape[1] + columns
            if np.isin(keys[given:], keys[:given]).any():
                raise ValueError("it gives both triangles, so its first line must say general")
        values = np.r_[values, mirror(values[off])]
    return scipy.sparse.coo_array((values, (rows, columns)), shape)


def check(path: Path, shape: tuple[int, ...], header: None, itemsize: int) -> None:
    require_flat(shape)


def write(path: Path, array: np.ndarray, header: None) -> None:
    exact = array.astype(np.result_type(array, float))
    with writing(path) as stream:
        scipy.io.mmwrite(stream, exact.reshape(len(array), -1), symmetry="general")
