"""Vectors of float32 for kernels that work on several small problems at once, one in each lane.

Numba vectorises only long, simple loops. With these, a kernel is written as if for one problem, and
LLVM picks the widest instructions that the processor has.
"""

import operator
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from linbreg.linalg.arrays import Array

# Kernels call these without their first argument, which Numba supplies.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """float32 that starts on a cache line. A vector that straddles two takes twice as long."""
    room = np.zeros(prod(shape) + LANES, np.float32)
    first = -room.ctypes.data // 4 % LANES
    return room[first : first + prod(shape)].reshape(shape)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, step: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    place = builder.gep(data, [builder.mul(index, index.type(step))])
    return builder.bitcast(place, _VECTOR.as_pointer())


def _access(step: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def code(context: Any, builder: Any, _: Any, given: Any) -> Any:
            return builder.load(
                _address(context, builder, array, given[0], given[1], step), align=4
            )

        return _LANES(array, types.intp), code

    def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def code(context: Any, builder: Any, _: Any, given: Any) -> None:
            builder.store(given[2], _address(context, builder, array, given[0], given[1], step), 4)

        return types.void(array, types.intp, _LANES), code

    return intrinsic(load), intrinsic(store)


# On a contiguous float32 array, with no check: by rows of `LANES` numbers, and from any flat index.
load, store = _access(LANES)
load_at, store_at = _access(1)


@intrinsic
def transpose(typing: Any, array: Any, first: Any, stride: Any) -> Any:
    """In place, the square of `LANES` rows from row `first`, taking every `stride`-th."""

    def code(context: Any, builder: Any, _: Any, given: Any) -> None:
        rows = [
            builder.add(given[1], builder.mul(given[2], given[2].type(k))) for k in range(LANES)
        ]
        places = [_address(context, builder, array, given[0], row, LANES) for row in rows]
        vectors, half = [builder.load(place, align=4) for place in places], LANES // 2
        masks = [
            ir.VectorType(ir.IntType(32), LANES)(
                [k // 2 + k % 2 * LANES + at for k in range(LANES)]
            )
            for at in (0, half)
        ]
        for _ in range(LANES.bit_length() - 1):  # So many perfect shuffles make a transposition.
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for vector, place in zip(vectors, places, strict=True):
            builder.store(vector, place, 4)

    return types.void(array, types.intp, types.intp), code


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float32), code


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _LANES(_LANES), code


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _LANES(_LANES, _LANES), code


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)

    @lower_builtin(operation, _Lanes, _Lanes)
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
