"""What each column of a pandas or polars frame holds, and its cells as numbers for the fit."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from linbreg.checks import numeric
from linbreg.inputs.identifiers import is_id, may_name_id, names_id
from linbreg.inputs.wide import is_wide
from linbreg.linalg.arrays import Array
from linbreg.storage.labelled import has_128_bits, is_polars, without_views

_NUMBERS = ("integer", "floating", "mixed-integer-float")
_DATES = ("date", "datetime", "datetime64", "period")
_LEVELS = ("string", "boolean", "categorical", "mixed", "mixed-integer", "bytes")
_ISO_DATE = re.compile(r"\d{4}([-/])(0[1-9]|1[0-2])(\1\d\d([ T]\d\d:\d\d.{0,20})?)?")
_SAMPLE = 20  # values, by which text is judged
_FEW_LEVELS = 10
_PROSE = 4  # words, on average


def read_roles(frame: Any, discrete: bool) -> tuple[list[str], dict[int, Array]]:
    """Each column's role, as `Form` lists them, and the levels of the categories."""
    roles, levels, ids = [], {}, []
    for place, (name, holds) in enumerate(zip(frame.columns, holds_numbers(frame), strict=True)):
        role = "number" if holds else role_of_words(name, series_of(frame, place))
        if holds and may_name_id(name):
            values = numbers_of(frame, place)
            if values.dtype.kind != "c" and is_id(name, values):
                role = "ID"
                ids.append(place)
        if role == "category":
            levels[place] = levels_of(frame, place)
        roles.append(role)
    if "number" in roles or (levels and (discrete or ids)):
        return roles, levels
    if levels:
        raise TypeError("table has no column of numbers to fill. discrete=True fills categories")
    if not ids:
        advice = " or of categories" if discrete else ", nor categories for discrete=True to fill"
        raise TypeError(f"table has no column of numbers{advice}")
    # With nothing else to fill, these must be what the user means.
    return ["number" if place in ids else role for place, role in enumerate(roles)], levels


def holds_numbers(frame: Any) -> list[bool]:
    if is_polars(frame):
        return [kind.is_float() or kind.is_integer() for kind in frame.dtypes]
    # Numbers are objects where they are mixed with pandas' NA.
    return [
        kind.kind in "iufc"
        or (kind == np.dtype(object) and infer_dtype(frame.iloc[:, place].dropna()) in _NUMBERS)
        for place, kind in enumerate(frame.dtypes)
    ]


def role_of_words(name: object, column: pd.Series) -> str:
    """For a column that does not hold numbers."""
    if holds_dates(column):
        return "date"
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists and their like cannot be compared.
        return "other"
    values = np.asarray(values, object)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not len(values) or not (declared or infer_dtype(values) in _LEVELS):
        return "other"
    if len(values) <= 2:
        return "category"
    if names_id(name):
        return "ID"
    counts = np.bincount(codes[codes >= 0])
    once = values[counts == 1]
    if 2 * len(once) > counts.sum():
        return "text"
    # Remarks are sentences that nobody repeats, even if most of the cells say "fine".
    many = len(once) > max(_FEW_LEVELS, len(values) / 2) and not declared
    prose = many and np.mean([len(str(value).split()) for value in once[:_SAMPLE]]) >= _PROSE
    return "text" if prose else "category"


def holds_dates(column: pd.Series | pd.Index) -> bool:
    """Also as text with the year first, which is how `read_csv` leaves them."""
    if column.dtype.kind == "M":
        return True
    sample = column.dropna().array[:_SAMPLE].to_numpy(object)
    if infer_dtype(sample) == "string":
        return len(sample) > 0 and all(map(_ISO_DATE.fullmatch, sample))
    return infer_dtype(sample) in _DATES


def series_of(frame: Any, place: int) -> pd.Series:
    """A column in pandas' terms, with no labels and without pyarrow."""
    if not is_polars(frame):
        return without_views(frame.iloc[:, place].reset_index(drop=True))
    column = frame.to_series(place)
    if column.dtype.is_nested() or has_128_bits(column.dtype):
        return pd.Series(column.to_list(), dtype=object)
    return pd.Series(column.to_numpy())


def numbers_of(frame: Any, places: Any) -> Array:
    if not is_polars(frame):
        return numeric(frame.iloc[:, places], "table")
    from polars import Float64

    return numeric(frame[:, np.asarray(places).tolist()].cast(Float64), "table")


def values_of(frame: Any, place: int) -> Array:
    """Numbers as floats, and anything else as objects."""
    if holds_numbers(frame)[place]:
        return numbers_of(frame, place)
    return series_of(frame, place).to_numpy(object)


def holds_wide_integers(frame: Any, place: int) -> bool:
    """For a column of numbers: whether doubles may not hold them."""
    column = frame.to_series(place) if is_polars(frame) else frame.iloc[:, place]
    floats = column.dtype.is_float() if is_polars(frame) else column.dtype.kind == "f"
    return not floats and is_wide(numbers_of(frame, place))


def objects_of(frame: Any, place: int) -> Array:
    """A copy that has not been through doubles, as integers beside a gap otherwise are."""
    if is_polars(frame):
        return np.fromiter(frame.to_series(place).to_list(), object)
    return np.fromiter(series_of(frame, place), object)


def gaps_of(frame: Any, place: int) -> Array:
    column = series_of(frame, place)
    if column.dtype.kind == "f":  # `isna` misses NaN in a column that also has NA.
        return np.isnan(numeric(column, "table"))
    return column.isna().to_numpy(bool)


def levels_of(frame: Any, place: int) -> Array:
    """A category's values, in the order in which they first appear. Saved files rely on that."""
    return np.asarray(pd.factorize(series_of(frame, place))[1], object)


def encode(frame: Any, places: Array, levels: dict[int, Array]) -> Array:
    """These columns as a matrix, with codes for categories. A value with no code is a gap."""
    if not levels:
        return numbers_of(frame, places)
    coded = np.isin(places, list(levels))
    numbers = np.empty((len(frame), 0)) if coded.all() else numbers_of(frame, places[~coded])
    matrix = np.empty((len(frame), len(places)), numbers.dtype)
    matrix[:, ~coded] = numbers
    for col in np.flatnonzero(coded):
        which, values = pd.factorize(series_of(frame, places[col]))
        codes = _index(levels[places[col]]).get_indexer(_index(values))
        matrix[:, col] = np.append(np.where(codes >= 0, codes, np.nan), np.nan)[which]
    return matrix


def decoded(codes: Array, levels: Array) -> Array:
    return np.append(levels, np.array(None))[np.nan_to_num(codes, nan=-1).astype(int)]


def _index(values: Any) -> pd.Index:
    return pd.Index(np.asarray(values, object), dtype=object, tupleize_cols=False)
