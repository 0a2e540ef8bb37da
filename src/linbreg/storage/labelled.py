"""Arrays with labels, from pandas, polars and xarray. None is imported until a user has."""

import sys
from numbers import Number
from typing import Any

import numpy as np


def _is(value: object, module: str, *names: str) -> bool:
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for name in names)


def is_pandas(value: object) -> bool:
    """Whether this is a DataFrame of pandas, or of a library that copies its interface."""
    return not is_xarray(value) and hasattr(value, "iloc") and hasattr(value, "columns")


def is_sparse_frame(value: Any) -> bool:
    """Whether every column of a pandas DataFrame leaves out its zeros, as a sparse matrix does."""
    if not (is_pandas(value) and value.size and hasattr(value, "sparse")):
        return False
    fills = (dtype.fill_value for dtype in value.dtypes)
    return all(isinstance(fill, Number) and fill == 0 for fill in fills)


def is_polars(value: object) -> bool:
    return _is(value, "polars", "DataFrame", "Series")


def collected(value: Any) -> Any:
    """The DataFrame of a polars LazyFrame. Anything else stays as it is."""
    return value.collect() if _is(value, "polars", "LazyFrame") else value


def has_128_bits(dtype: object) -> bool:
    return str(dtype) in ("Int128", "UInt128")


def has_views(dtype: object) -> bool:
    """Whether this is an Arrow type such as string_view, which pandas can store but not work on."""
    return "_view" in str(getattr(dtype, "pyarrow_dtype", ""))


def without_views(cells: Any) -> Any:
    """A pandas Series or Index, with objects in place of Arrow's views."""
    if not has_views(cells.dtype):
        return cells
    import pandas as pd

    items = cells.array.__arrow_array__().to_pylist()
    if isinstance(cells, pd.Index):
        return pd.Index(items, object, name=cells.name, tupleize_cols=False)
    return pd.Series(items, cells.index, object, cells.name)


def is_xarray(value: object) -> bool:
    return _is(value, "xarray", "DataArray")


def axes_of(table: Any) -> tuple[Any, Any]:
    """A pandas Index for the rows and one for the columns; None if it has no labels."""
    if is_xarray(table):
        return table.get_index(table.dims[0]), table.get_index(table.dims[1])
    if is_polars(table):
        import pandas as pd

        return pd.RangeIndex(len(table)), pd.Index(table.columns)
    if is_pandas(table):
        return without_views(table.index), without_views(table.columns)
    return None, None


def like(model: Any, values: np.ndarray) -> Any:
    """Values of the model's shape as a DataArray or a polars object, if that is what it is."""
    if is_xarray(model):
        labelled = model.copy(data=values)
        labelled.encoding = {}  # It may say to write the values as integers.
        return labelled
    if not is_polars(model) or values.dtype.kind == "c":  # polars has no complex numbers.
        return values
    import polars as pl

    if values.ndim == 1:
        return pl.Series(model.name, values)
    return pl.DataFrame(dict(zip(model.columns, values.T, strict=True)))
