"""Which columns of a file's table tell the time or hold categories, and its typed table."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from linbreg.files.tables import cells
from linbreg.files.tables.grid import Missing
from linbreg.files.tables.table import Table, choose_columns
from linbreg.inputs.timeline import Timeline, timeline
from linbreg.inputs.typed_table import Role, TypedTable, may_name_id, role_of_words

_UNIT = r"([ _/]?[(\[]?([mµunk]?s|secs?|min|h|d|utc)[)\]]?)?"
_NAME = re.compile(
    r"(^|[\W_])(time|date|datetime|time_?stamp|unixtime|epoch|elapsed|zeit|datum|fecha)($|[\W_])"
    r"|(?-i:[a-z](Time|Date)(stamp)?$|^(time|date)[A-Z])"
    # A capital T is a temperature.
    rf"|^((?-i:t)|ts|ms|secs?|(second|minute|hour|day|week|month|year)s?|sample|frame){_UNIT}$",
    re.I,
)
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?", re.I)
_DATE = re.compile(
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d\d|(1[6-9]|2\d)\d\d([-/]\d\d?$|[- ]?[QWM]\d|\d{4}T\d)"
    r"|(Q\d|\d\d?)[-/ ](19|20)\d\d$"
    r"|.{0,12}\b(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)\w*\W+\d",
    re.I,
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")
_RESPELLINGS = (
    (r"(?<=\d) (?![AP]M)[A-Z]{3,4}$", ""),  # CEST and its like. The jump of the clock tells enough.
    (r"(:\d\d),(\d)", r"\1.\2"),
    (r"^(\d{4})[- ]?M(\d\d?)$", r"\1-\2"),
    (r"^(Q\d)[-/ ](\d{4})$", r"\2\1"),
    (r"^(\d{4}) (Q\d)$", r"\1\2"),
)
_SAMPLE = 20  # cells, by which a column is judged before all of it is parsed
_MOST = 0.9  # of the steps of a numeric time go one way, which allows for a few late rows
_LEAST_ROWS = 8  # for a column with no name. Fewer may count up by chance.
_GAPS_SEEN = 1000  # among the numbers, to learn how the file writes one
_SPARE = "(unseen)"


@dataclass(frozen=True)
class TimeColumn:
    """One column, or several that tell the time together, as a date and a time of day do."""

    columns: list[int]
    line: Timeline | None  # None if the cells cannot be read as times

    @property
    def is_axis(self) -> bool:
        return self.line is not None and self.line.is_axis


@dataclass(frozen=True)
class Columns:
    """Those that the fit sees, in the order of the table."""

    table: Table
    places: list[int]  # in the table
    values: np.ndarray  # NaN for a gap, and for a category the code of its level
    examples: dict[int, np.ndarray]  # by a category's place, the first row of each level
    idle: list[int]  # the places of numbers that tell the time, and are never estimated
    clock: list[int]  # the places of the columns that order the rows
    line: Timeline | None  # if the rows are in order

    def labels(self, rows: np.ndarray) -> tuple[list[str], list[str]]:
        """Of these rows, and of the columns."""
        labels = self.table.row_labels()
        return [labels[i] or f"no. {i + 1}" for i in rows], list(map(self.table.name, self.places))

    def typed(self, rows: np.ndarray, values: np.ndarray) -> TypedTable:
        """`values` are those of these rows, perhaps with more gaps and a spare row and column."""
        height, width = values.shape
        body, grid = self.table.layout.body, self.table.grid
        levels = {
            j: np.array([str(grid.rows[body[i]][place]) for i in self.examples[place]], object)
            for j, place in enumerate(self.places)
            if place in self.examples
        }
        roles: list[Role] = ["category" if j in levels else "number" for j in range(width)]
        times = None
        if self.line:
            roles.append("time")
            times = self.line.positions_of(np.append(rows, -1)[:height])
        return TypedTable(self._frame(rows, values, levels), tuple(roles), levels, values, times)

    def _frame(
        self, rows: np.ndarray, values: np.ndarray, levels: dict[int, np.ndarray]
    ) -> pd.DataFrame:
        """As a saved fit holds it, which fixes its names and its column of times.

        They keep the roles for a user who loads the fit and gives its frame to `impute`.
        """
        height, width = values.shape
        labels, names = self.labels(rows)
        names = [f"{name} (value)" if may_name_id(name) else name for name in names]
        # As objects: for its own strings pandas uses Arrow, which reserves up to 1 GiB at once.
        index, columns = (pd.Index([*axis, _SPARE], object) for axis in (labels, names))
        frame = pd.DataFrame(values, index[:height], columns[:width], copy=False)
        for j, words in levels.items():
            codes = np.nan_to_num(values[:, j], nan=-1).astype(int)
            frame.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(words, object)))
        if self.line:
            steps = np.append(self.line.positions[rows], -1)[:height]
            seconds = pd.to_datetime(np.where(steps < 0, np.nan, steps), unit="s")
            frame.insert(width, "(time)", seconds, allow_duplicates=True)
        return frame


def assign_roles(table: Table, chosen: str | None, ordered: bool | None, exact: bool) -> Columns:
    """`chosen` is the text of --columns. If `exact` there are only numbers, and times are all 0."""
    idle = [table.columns[j] for j in _numeric_times(table)] if chosen is None else []
    found = {c: table.values[:, j] for j, c in enumerate(table.columns)}
    examples, clock, line = {}, [], None
    if exact:
        found |= {c: np.zeros(len(table.values)) for c in idle}
    else:
        for place, codes, firsts in _categories(table):
            found[place], examples[place] = codes, firsts
        if ordered is not False and (axis := _time_axis(table, chosen, bool(ordered))):
            clock, line = axis.columns, axis.line
            idle = sorted({*idle, *clock}.intersection(found))
        elif ordered:
            line = Timeline(np.arange(len(table.values)), "1 row")
        found = {c: values for c, values in found.items() if c not in idle}
        examples = {c: firsts for c, firsts in examples.items() if c in found}
    places = sorted(found)
    values = table.values
    if places != table.columns or idle:
        values = np.column_stack([values[:, :0], *(found[c] for c in places)])
    return Columns(table, places, values, examples, idle, clock, line)


def _categories(table: Table) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The place of each, its codes, and the first row with each code."""
    texts = [c for c, why in table.others.items() if why == "text"]
    none_is_gap = bool(texts) and _writes_none(table)
    for place in texts:
        column = pd.Series([_level(cell, none_is_gap) for cell in table.texts(place)], dtype=object)
        if role_of_words(table.layout.names[place], column) == "category":
            codes = pd.factorize(column)[0]
            distinct, firsts = np.unique(codes, return_index=True)
            yield place, np.where(codes < 0, np.nan, codes), firsts[distinct >= 0]


def _level(cell: str, none_is_gap: bool) -> str | None:
    """Spellings that look alike are one level."""
    answer = cell.lower() == "none" and not (none_is_gap or isinstance(cell, Missing))
    return cells.as_seen(cell) if answer or not cells.is_gap(cell) else None


def _writes_none(table: Table) -> bool:
    """Whether "None" is this file's word for a gap. Otherwise it is an answer, as "Mild" is."""
    rows, body = table.grid.rows, table.layout.body
    gaps = (
        rows[body[i]][table.columns[j] :][:1]
        for i, j in np.argwhere(np.isnan(table.values))[:_GAPS_SEEN]
    )
    return any(cell.lower() == "none" for found in gaps for cell in found)


def _time_axis(table: Table, chosen: str | None, ordered: bool) -> TimeColumn | None:
    """A column that the user chose is to be filled, and so is the table's only one."""
    filled = set(choose_columns(chosen, table.layout.names) if chosen else [])
    for each in time_columns(table):
        free = filled.isdisjoint(each.columns)
        free &= not table.columns or not set(table.columns) <= set(each.columns)
        if free and each.line and each.is_axis and (ordered or each.line.is_series):
            return each
    return None


def time_columns(table: Table, chosen: str | None = None) -> list[TimeColumn]:
    """Those that `chosen` names, or all that are recognised, with the best axis first."""
    if chosen is not None:
        try:
            columns = choose_columns(chosen, table.layout.names)
        except ValueError as error:
            raise ValueError(str(error).replace("--columns", "--time", 1)) from None
        return [TimeColumn(columns, _read(table, columns))]
    found = [TimeColumn(columns, _read(table, columns)) for columns in _candidates(table)]
    found = [each for each in found if _tells_time(table, each)]
    return sorted(found, key=lambda each: not each.is_axis)


def _numeric_times(table: Table) -> list[int]:
    """Which of `table.values`' columns are a time axis, by their name and their order."""
    if not any(_NAME.search(table.layout.names[column]) for column in table.columns):
        return []
    axes = [each.columns for each in time_columns(table) if each.is_axis]
    times = [j for j, column in enumerate(table.columns) if [column] in axes]
    return times if len(times) < len(table.columns) else []


def _texts(table: Table, column: int, most: int | None = None) -> list[str]:
    """The cells, with nothing for a gap. `most` takes only so many, spread over the table."""
    body = table.layout.body
    rows = (table.grid.rows[i] for i in body[:: max(1, len(body) // (most or len(body)))])
    return [row[column] if row[column:] and not cells.is_gap(row[column]) else "" for row in rows]


def _mostly(pattern: re.Pattern[str], texts: list[str]) -> bool:
    known = list(filter(None, texts))
    return 2 * sum(bool(pattern.match(text)) for text in known) > len(known)


def _candidates(table: Table) -> Iterator[list[int]]:
    names = [name.lower() for name in table.layout.names]
    samples = {c: _texts(table, c, _SAMPLE) for c in table.others}
    dates = [c for c, texts in samples.items() if _mostly(_DATE, texts)]
    clocks = [c for c, texts in samples.items() if _mostly(_CLOCK, texts)]
    named = [c for c, name in enumerate(table.layout.names) if _NAME.search(name)]
    hours = clocks or [c for c in named if names[c] == "hour"]
    days = [c for c in dates or named if c not in hours]
    if days and hours and not any(":" in text for text in _texts(table, days[0], _SAMPLE)):
        yield [days[0], hours[0]]
    if "year" in names and "month" in names:
        yield [names.index(part) for part in _PARTS if part in names]
    unnamed = table.columns[:1] if table.layout.header is None and table.columns[1:] else []
    for column in dict.fromkeys([*dates, *clocks, *named, *unnamed]):
        yield [column]


def _tells_time(table: Table, found: TimeColumn) -> bool:
    """A name is not enough for numbers: the time that a runner took is a measurement."""
    line, column = found.line, found.columns[0]
    if len(found.columns) > 1:
        return found.is_axis
    if _numbers(_texts(table, column, _SAMPLE), table.decimal) is None:
        return line is not None or bool(_NAME.search(table.layout.names[column]))
    if line is None:
        return False
    jumps = np.diff(line.positions[line.positions >= 0])
    in_order = max((jumps >= 0).mean(), (jumps <= 0).mean()) >= _MOST
    regular = line.stray is None and found.is_axis
    if table.layout.header is None:  # With no name to go by, it has to be a plain counter.
        whole = not np.isnan(table.values[:, 0]).any() and len(jumps) >= _LEAST_ROWS
        return bool(regular and whole and (jumps > 0).all() and (jumps == 1).mean() > _MOST)
    if in_order:
        return regular or column == table.layout.margin
    return regular and line.absent <= line.size / 3 and line.repeats <= (1 - _MOST) * len(jumps)


def _read(table: Table, columns: list[int]) -> Timeline | None:
    """Where the cells can be read in two ways, as 01/02/2024, the more regular series is meant."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas' advice on formats is not for our user.
        lines = [line for times in _readings(table, columns) if (line := timeline(times))]

    def faults(line: Timeline) -> tuple[int, bool, int]:
        return int((line.positions < 0).sum()), line.stray is not None, line.absent

    return min(lines, key=faults, default=None)


def _readings(table: Table, columns: list[int]) -> Iterator[np.ndarray | pd.Index]:
    texts = [_texts(table, column) for column in columns]
    parts = [table.layout.names[column].lower() for column in columns]
    if len(columns) == 1:
        yield from _column(texts[0], table.decimal)
    elif {"year", "month"} <= set(parts):
        frame = pd.DataFrame(dict(zip(parts, texts, strict=True))).filter(_PARTS)
        frame = frame.apply(pd.to_numeric, errors="coerce")
        yield pd.Index(pd.to_datetime(frame.assign(day=frame.get("day", 1)), errors="coerce"))
    elif len(columns) == 2:
        hours = _numbers(texts[1], table.decimal)
        seconds = _clock(texts[1]) if hours is None else 3600 * hours
        for days in _column(texts[0], table.decimal):
            if days.dtype.kind == "M":
                yield days + pd.to_timedelta(seconds, unit="s")
            else:
                yield days + seconds / 86400


def _column(texts: list[str], decimal: str) -> Iterator[np.ndarray | pd.Index]:
    known = list(filter(None, texts))
    if (numbers := _numbers(texts, decimal)) is not None:
        # 20240131 is followed by 20240201.
        layout = "%Y%m%d%H%M%S"[: len(known[0]) - 2] if known else ""
        if all(re.fullmatch(r"(19|20)\d\d(\d\d){1,5}", text) for text in known) and layout:
            dates = pd.to_datetime(texts, format=layout, errors="coerce")
            if dates.notna().sum() == len(known):
                yield dates
                return
        yield numbers
    elif _mostly(_CLOCK, known[:_SAMPLE]):
        seconds = _clock(texts)
        timed = ~np.isnan(seconds)
        if np.nanmax(seconds, initial=0) <= 86400:  # A time of day starts again at midnight.
            seconds[timed] = np.unwrap(seconds[timed], period=86400)
        yield pd.to_timedelta(seconds, unit="s")
    elif _mostly(_DATE, known[:_SAMPLE]):
        pairs = [match.groups() for match in map(_DAY_AND_MONTH.match, known) if match]
        first, second = np.array(pairs or [(0, 0)], int).max(axis=0)
        if first > 12 or (pairs and second <= 12):
            yield _dates(texts, dayfirst=True)
        if first <= 12:
            yield _dates(texts, dayfirst=False)


def _numbers(texts: list[str], decimal: str) -> np.ndarray | None:
    if decimal == "." and (plain := cells.plain_numbers(texts)) is not None:
        return plain
    # The table's mark was proved by other columns, which may hold only whole numbers.
    for mark in (decimal, ".", ","):
        if all(isinstance(cells.number(text, mark), float) for text in texts):
            return np.array([cells.number(text, mark) for text in texts])
    return None


def _clock(texts: list[str]) -> np.ndarray:
    """Seconds from midnight, or from the start."""

    def seconds(text: str) -> float:
        if not (match := _CLOCK.fullmatch(text)):
            return np.nan
        hour, minute, second, half = match.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        return 3600 * hours + 60 * int(minute) + float(second.replace(",", ".") or 0)

    return np.array([seconds(text) for text in texts])


def _dates(texts: list[str], dayfirst: bool) -> pd.Index:
    """With a zone if the cells have offsets. What cannot be read is NaT."""
    words = pd.Series(texts, dtype=object)
    sample = list(filter(None, texts))[:_SAMPLE]
    for pattern, replacement in _RESPELLINGS:
        if any(re.search(pattern, text) for text in sample):
            words = words.str.replace(pattern, replacement, regex=True)
    first = next(filter(None, words))
    if re.fullmatch(r"\d{4}-?W\d\d", first):
        weeks = words.str.replace("-", "") + "1"
        return pd.Index(pd.to_datetime(weeks, format="%GW%V%u", errors="coerce"))
    dates = pd.Series(pd.NaT, words.index, "datetime64[us, UTC]")
    # From the quickest to the most forgiving, each for the cells that are still unread.
    for layout in ("ISO8601", guess_datetime_format(first, dayfirst), "%b-%y", "%b %y", "mixed"):
        if layout and (left := dates.isna() & (words != "")).any():
            dates[left] = pd.to_datetime(
                words[left], format=layout, dayfirst=dayfirst, utc=True, errors="coerce"
            ).dt.as_unit("us")
    zoned = re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$", first)
    return pd.Index(dates if zoned else dates.dt.tz_localize(None))
