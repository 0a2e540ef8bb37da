"""Linear programs in MPS format, and their solutions. HiGHS parses the model.

Given the file itself, HiGHS silently minimises ``OBJSENSE MAXIMIZE``, ignores ``OBJNAME``, drops
a variable called ``name``, invents one for a misspelt bound and merges several right-hand sides.
So the file is checked first, and spelt in the one way that HiGHS cannot mistake.
"""

from __future__ import annotations

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, TypeVar

import numpy as np
import scipy.sparse

from linbreg.files.encodings import is_decoded, read_lines
from linbreg.files.refusals import reading
from linbreg.runtime.interrupts import cleaning_up
from linbreg.storage.atomic import replacing
from linbreg.storage.extras import require

if TYPE_CHECKING:
    from highspy import Highs, HighsLp

_Values = TypeVar("_Values", float, np.ndarray)
_DATA = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_WITH_A_WORD = ("NAME", "OBJSENSE", "OBJNAME")
_UNSUPPORTED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION"], "a quadratic objective"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cone constraints",
    "SOS": "special ordered sets",
    "INDICATORS": "indicator constraints",
}
_DISCRETE = {"BV": "a binary integer", "SC": "a semi-continuous", "SI": "a semi-integer"}
_DISCRETE |= dict.fromkeys(["LI", "UI"], "an integer")
_ONLY_LINEAR = "only continuous linear programs can be solved"
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.I | re.ASCII)
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")

_Line = tuple[int, str, str]  # its number, section and text


class Arguments(TypedDict):
    c: np.ndarray
    A_ub: scipy.sparse.csr_array
    b_ub: np.ndarray
    A_eq: scipy.sparse.csr_array
    b_eq: np.ndarray
    bounds: np.ndarray


@dataclass(frozen=True)
class MpsModel:
    """Optimise cost·x + constant subject to row_low ≤ A·x ≤ row_high and low ≤ x ≤ high."""

    names: list[str]
    maximise: bool
    cost: np.ndarray
    constant: float
    A: scipy.sparse.csr_array
    row_low: np.ndarray
    row_high: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def arguments(self) -> Arguments:
        """The arguments of `linprog`, or of SciPy's. A range becomes two inequalities."""
        equal = self.row_low == self.row_high
        above, below = ~equal & (self.row_high < np.inf), ~equal & (self.row_low > -np.inf)
        rows = np.concatenate([np.flatnonzero(above), np.flatnonzero(below)])
        upper = self.A[rows]
        upper.data[upper.indptr[np.count_nonzero(above)] :] *= -1
        return {
            "c": -self.cost if self.maximise else self.cost,
            "A_ub": upper,
            "b_ub": np.concatenate([self.row_high[above], -self.row_low[below]]),
            "A_eq": self.A[np.flatnonzero(equal)],
            "b_eq": self.row_low[equal],
            "bounds": np.column_stack([self.low, self.high]),
        }

    def objective(self, minimised: _Values) -> _Values:
        """The model's own objective, from that of `arguments`."""
        return self.constant - minimised if self.maximise else self.constant + minimised


def read_mps(path: Path) -> MpsModel:
    """Read the model in `path`, or raise an error that names the file and the cause."""
    highs = require("highspy", "reading MPS").Highs()
    with reading(path):
        free = _respelled(read_lines(path))
        return _model(_parse(highs, free), free)


def _parse(highs: Highs, free: _FreeMps) -> HighsLp:
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that it allows
    highs.setOptionValue("large_matrix_value", np.inf)
    temporary = tempfile.TemporaryDirectory()
    with cleaning_up(temporary.cleanup):
        folder = temporary.name
        copy, log_file = Path(folder, "model.mps"), Path(folder, "log")
        copy.write_text("\n".join(free.lines()) + "\n", "ascii")
        highs.setOptionValue("log_file", str(log_file))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        log = log_file.read_text("utf-8", "replace").splitlines()
    # A warning means that part of the model was left out.
    for line in log:
        if line.startswith(("WARNING:", "ERROR:")):
            raise ValueError(_in_users_names(line.partition(":")[2].strip(), free))
    if status.name != "kOk":
        raise ValueError("it is not a valid MPS model")
    return highs.getLp()


def _in_users_names(complaint: str, free: _FreeMps) -> str:
    names = {alias: name for name, alias in [*free.rows.items(), *free.columns.items()]}
    complaint = " ".join(complaint.removesuffix(": ignored").split())
    complaint = re.sub(r"\d+ \((?:Row|Col) (\w+)\)", r'"\1"', complaint)
    complaint = complaint.replace("HighsSparseMatrix User matrix", "the")
    return re.sub(r'"(\w+)"', lambda alias: repr(names.get(alias[1], alias[1])), complaint)


def _model(lp: HighsLp, free: _FreeMps) -> MpsModel:
    names, stored = list(free.columns), lp.a_matrix_
    cost, low, high = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
    if (crossed := np.flatnonzero(low > high)).size:
        # Readers disagree on whether a negative UP alone also takes away the lower bound.
        j = crossed[0]
        advice = "; add an MI bound if it has no lower one" if low[j] == 0 else ""
        raise ValueError(f"{names[j]!r} has the bounds {low[j]:g} ≤ x ≤ {high[j]:g}{advice}")
    if (infinite := np.flatnonzero(~np.isfinite(cost))).size:
        raise ValueError(f"the cost of {names[infinite[0]]!r} is infinite (1e20 or more)")
    if not np.isfinite(lp.offset_):
        raise ValueError("the objective's constant is infinite")
    A = scipy.sparse.csc_array(
        (stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_), float
    )
    rows = np.array(lp.row_lower_), np.array(lp.row_upper_)
    return MpsModel(names, free.maximise, cost, lp.offset_, A.tocsr(), *rows, low, high)


# Checking a file, and spelling it for HiGHS.


class _FreeMps:
    """The model as free MPS `lines`, with the aliases that `rows` and `columns` give its names."""

    def __init__(self, records: Iterable[_Line], split: Callable[[str], list[str]]) -> None:
        self.maximise = False
        self.rows: dict[str, str | None] = {}  # None for a row that constrains nothing
        self.columns: dict[str, str] = {}
        self._objective: str | None = None
        self._integers = False
        self._omits_unused = False  # whether a variable may first appear in BOUNDS
        self._sets: dict[str, str] = {}
        self._lines: dict[str, list[str]] = {section: [] for section in _DATA}
        for number, section, line in records:
            try:
                if section not in _DATA:
                    self._read(section, [line.strip()])
                elif fields := self._without_comment(split(line), section):
                    self._read(section, fields)
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
        if not self.columns:
            raise ValueError("the model has no variables")
        if self._objective is not None and self.rows.get(self._objective) != "cost":
            raise ValueError(f"OBJNAME names {self._objective!r}, which is not a row of type N")

    def lines(self) -> list[str]:
        lines = ["NAME"]
        for section, body in self._lines.items():
            lines += [section, *([" N cost"] if section == "ROWS" else []), *body]
        return [*lines, "ENDATA"]

    def _without_comment(self, fields: list[str], section: str) -> list[str]:
        """A $ starts a comment, unless it starts a name that is being declared or already was."""
        first = 2 if section in ("ROWS", "BOUNDS") else 1
        names = self.columns if section == "BOUNDS" else self.rows
        for place, field in enumerate(fields[first:], first):
            if field[0] == "$" and field not in names:
                return fields[:place]
        return fields

    def _read(self, section: str, fields: list[str]) -> None:
        if section == "OR-TOOLS":
            self._omits_unused = True
        elif section == "OBJSENSE":
            if not re.fullmatch("(MAX|MIN)(IMI[SZ]E)?", fields[0].upper()):
                raise ValueError(f"the sense must be MAX or MIN, not {fields[0]!r}")
            self.maximise = fields[0].upper().startswith("MAX")
        elif section == "OBJNAME":
            self._objective = fields[0]
        elif section == "ROWS":
            self._row(fields)
        elif section == "COLUMNS":
            self._column(fields)
        elif section == "BOUNDS":
            self._bound(fields[0].upper(), fields[1:])
        else:
            pairs = self._without_set(section, fields, named=len(fields) % 2 == 1)
            self._entries(section, "set", pairs)

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise ValueError("a row needs a type (N, L, G or E) and a name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise ValueError(f"there are two rows named {name!r}")
        if kind == "N":
            self._objective = self._objective or name
            self.rows[name] = "cost" if name == self._objective else None
        else:
            self.rows[name] = f"r{len(self.rows)}"
            self._lines["ROWS"].append(f" {kind} {self.rows[name]}")

    def _column(self, fields: list[str]) -> None:
        name = fields[0]
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            if fields[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise ValueError(f"the marker {fields[2]} is not supported; {_ONLY_LINEAR}")
            self._integers = fields[2].upper() == "'INTORG'"
            return
        if self._integers:
            raise ValueError(f"{name!r} is an integer variable; {_ONLY_LINEAR}")
        is_new = name not in self.columns
        if not is_new and name != next(reversed(self.columns)):
            raise ValueError(f"the lines of variable {name!r} must be together")
        alias = self.columns.setdefault(name, f"c{len(self.columns)}")
        if not (fields[1:] and self._entries("COLUMNS", alias, fields[1:])) and is_new:
            self._lines["COLUMNS"].append(f" {alias} cost 0")

    def _entries(self, section: str, owner: str, pairs: list[str]) -> bool:
        """Copy pairs of a row and a value, and tell whether any of them matters."""
        if len(pairs) not in (2, 4):
            raise ValueError(f"a line of {section} needs a name, then one or two rows with values")
        lines = self._lines[section]
        before = len(lines)
        for row, text in zip(pairs[::2], pairs[1::2], strict=True):
            if row not in self.rows:
                raise ValueError(f"there is no row named {row!r} in ROWS")
            value = _number(text)
            if self.rows[row] and (value or section != "COLUMNS"):
                lines.append(f" {owner} {self.rows[row]} {value!r}")
        return len(lines) > before

    def _bound(self, kind: str, fields: list[str]) -> None:
        if kind in _DISCRETE:
            name = next((name for name in [*fields[1:2], *fields] if name in self.columns), "")
            raise ValueError(f"{name!r} is {_DISCRETE[kind]} variable; {_ONLY_LINEAR}")
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL"):
            raise ValueError(f"{kind!r} is not a type of bound")
        needed = 2 if kind in ("UP", "LO", "FX") else 1
        if not needed <= len(fields) <= 3:
            raise ValueError("a bound needs a type, a set's name, a variable and a value")
        name, *values = self._without_set("BOUNDS", fields, named=len(fields) > needed)
        if name not in self.columns:
            if not self._omits_unused:  # From any other writer, it is likelier a misspelling.
                raise ValueError(f"there is no variable named {name!r} in COLUMNS")
            self._column([name])
        value = repr(_number(values[0])) if needed == 2 else ""
        self._lines["BOUNDS"].append(f" {kind} set {self.columns[name]} {value}")

    def _without_set(self, section: str, fields: list[str], named: bool) -> list[str]:
        if named and (first := self._sets.setdefault(section, fields[0])) != fields[0]:
            raise ValueError(f"{section} has two sets, {first!r} and {fields[0]!r}; keep one")
        return fields[named:]


def _respelled(lines: Iterable[str]) -> _FreeMps:
    """Read free or fixed MPS, or raise a ValueError that names the line and the cause."""
    records = _records(lines)
    try:
        return _FreeMps(records, str.split)
    except ValueError:
        # Only the fixed format lets a name hold spaces, and only then do the two differ.
        data = [line for _, section, line in records if section in _DATA]
        if not all(map(_as_fixed, data)):
            raise
    return _FreeMps(records, _fixed_fields)


def _records(lines: Iterable[str]) -> list[_Line]:
    records: list[_Line] = []
    section = ""
    for number, line in enumerate(lines, 1):
        if line.upper() == "*SENSE:MAXIMIZE":  # PuLP states the sense only in this comment
            records.append((number, "OBJSENSE", "MAX"))
        elif line.startswith("* Generated by MPModelProtoExporter"):
            records.append((number, "OR-TOOLS", ""))
        words = line.split()
        if not words or line.startswith("*") or words == ["\x1a"]:  # DOS ends a file with Ctrl-Z
            continue
        first = words[0].upper()
        # Indenting is not always kept, so a keyword with more words may yet be a name.
        heads = len(words) == 1 or section not in _DATA
        if section == "ENDATA":
            raise ValueError(f"line {number}: there is more after ENDATA")
        if first in _UNSUPPORTED and (heads or (len(words) != 3 and line[0] != " ")):
            raise ValueError(f"the model has {_UNSUPPORTED[first]} ({first}); {_ONLY_LINEAR}")
        if heads and first in (*_WITH_A_WORD, *_DATA, "ENDATA"):
            section = first
            if len(words) == 1 or first == "NAME":
                continue
            line = line.split(maxsplit=1)[1]
        elif section in ("", "NAME"):
            raise ValueError(f"line {number}: an MPS file has NAME or ROWS here, not {line[:30]!r}")
        elif len(words) == 1 and section in _DATA:
            raise ValueError(f"line {number}: {words[0][:30]!r} is not a section or a whole line")
        if not is_decoded(line):
            raise ValueError(f"line {number}: a name is not in UTF-8; save the file as UTF-8")
        records.append((number, section, line))
    if section != "ENDATA":
        raise ValueError("there is no ENDATA line: the file is cut short, or is not MPS")
    return records


def _as_fixed(line: str) -> re.Match[str] | None:
    """A comment may start in the third or the fifth field, and run past the last."""
    bare = re.sub(r"^(.{14}|.{39})\$.*", r"\1", line)
    return _FIXED.fullmatch(line.ljust(61)) or _FIXED.fullmatch(bare.ljust(61))


def _fixed_fields(line: str) -> list[str]:
    match = _as_fixed(line)
    assert match
    return [field.strip() for field in match.groups() if field.strip()]


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} is not a number like -1234.5 or 1e-3")
    return float(text.lower().replace("d", "e"))  # Fortran writes 1D3


# Writing a solution.


def write_solution(path: Path, names: Iterable[str], values: Iterable[float]) -> None:
    """A CSV file with a name and a value on each line, and every digit of the value."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(["variable", "value"])
    for name, value in zip(names, values, strict=True):
        writer.writerow([_as_text(name), float(value) + 0.0])  # adding 0 turns -0.0 into 0.0
    content = text.getvalue()
    with replacing(path) as stream:
        # Without the mark, Excel reads UTF-8 in the local code page.
        stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name. Taking off one leading apostrophe undoes it."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "'")) else name
