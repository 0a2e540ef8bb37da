"""Give a solution the labels of its inputs. The solvers themselves see only plain arrays.

A pandas input gives a plain x, on which callers rely to index it by position.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from linbreg.checks import Data, OperatorLike, numeric
from linbreg.core.result import Result
from linbreg.inputs.wide import like_exactly
from linbreg.storage.labelled import collected, is_polars, is_xarray

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")  # a dataclass with an x

_READ = ("A", "b", "data", "mask", "warm_start")
_ABSENT: Any = object()


def keeps_labels(solve: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """For a public function that takes `A` and `b`, or `data` and `mask`."""
    names = list(signature(solve).parameters)

    @wraps(solve)
    def labelled(*args: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        given: dict[str, Any] = dict(zip(names, args, strict=False)) | keywords
        if "data" in given:  # once, since both the solve and its labels need it
            given["data"] = collected(given["data"])
        A, b, data, mask, earlier = (given.get(name, _ABSENT) for name in _READ)
        plain = {name: value.data for name, value in given.items() if is_xarray(value)}
        if is_polars(data):
            plain["data"] = data
        if is_xarray(A) and is_xarray(b) and A.ndim == 2:
            b = b.transpose(A.dims[0], ...) if A.dims[0] in b.dims else b
            _require_same_labels(A, b, A.dims[:1], "A and b")
            plain["b"] = b.data
        if is_xarray(data) and is_xarray(mask):
            plain["mask"] = _spread_by_name(mask, data)
        if isinstance(earlier, Result) and (is_xarray(earlier.x) or is_polars(earlier.x)):
            plain["warm_start"] = replace(earlier, x=numeric(earlier.x, "warm_start"))

        call: Callable[..., Any] = solve
        places = dict(enumerate(names))
        result = call(
            *(plain.get(places.get(i, ""), value) for i, value in enumerate(args)),
            **{name: plain.get(name, value) for name, value in keywords.items()},
        )
        if not _is_on_grid_of_data(given.get("measured", "samples")):
            return result
        x = _along_columns(result.x, A, b) if data is _ABSENT else like_exactly(data, result.x)
        return result if x is result.x else replace(result, x=x)

    return labelled


def _is_on_grid_of_data(measured: object) -> bool:
    """Of the operators, only a blur keeps the axes. Others may keep the shape by chance."""
    return isinstance(measured, str) or hasattr(measured, "psf")


def _require_same_labels(first: Data, second: Data, dims: Any, names: str) -> None:
    for dim in dims:
        shared = dim in first.indexes and dim in second.indexes
        if shared and not first.indexes[dim].equals(second.indexes[dim]):
            raise ValueError(
                f"{names} have different labels along {dim!r}, or the same in another order: "
                "match them with xarray.align"
            )


def _spread_by_name(mask: Data, data: Data) -> Any:
    if not set(mask.dims) <= set(data.dims):
        return mask.data
    _require_same_labels(data, mask, mask.dims, "data and mask")
    absent = [dim for dim in data.dims if dim not in mask.dims]
    return mask.expand_dims(absent).transpose(*data.dims).data


def _along_columns(x: Any, A: OperatorLike, b: Data) -> Any:
    """x runs along the columns of A, and then along those of b."""
    sources = (A, b)[: x.ndim]
    if x.ndim > 2 or not any(is_xarray(source) and source.ndim == 2 for source in sources):
        return x
    if hasattr(A, "dims") and not is_xarray(A) and x.shape == A.dims:  # PyLops gave x its shape.
        return x
    import xarray

    dims: list[Any] = []
    coords: dict[Any, Any] = {}
    for source, name in zip(sources, ("unknown", "problem"), strict=False):
        if is_xarray(source) and source.dims[1] not in dims:
            name = source.dims[1]
            coords |= {key: c for key, c in source.coords.items() if c.dims == (name,)}
        dims.append(name)
    return xarray.DataArray(x, coords, dims)
