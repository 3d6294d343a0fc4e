"""Four seeds in one SIMD register, for the demand kernel.

The kernel spends its time following indices, which numba cannot vectorise by itself. All seeds
follow the same ones, so they share the trip. Each lane does plain IEEE arithmetic, in the same
order, so a seed's result is the same to the last bit whatever runs beside it.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
# Callers leave out the first argument, which numba's own annotations do not allow for.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def interleaved(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Turn one array a seed into (groups, size, WIDTH), filling spare lanes with zeros."""
    n_groups = math.ceil(len(rows) / WIDTH)
    packed = np.zeros((n_groups, rows[0].size, WIDTH))
    for seed, row in enumerate(rows):
        group, lane = divmod(seed, WIDTH)
        packed[group, :, lane] = row.ravel()
    return packed


def separated(packed: np.ndarray, n_seeds: int) -> np.ndarray:
    """Undo `interleaved`: return a new array of the shape (seeds, size)."""
    # With fewer seeds than lanes, the spare lanes are not copied.
    by_lane = packed[:, :, :n_seeds].transpose(0, 2, 1).copy()
    return by_lane.reshape(-1, packed.shape[1])[:n_seeds]


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """Read a row of a C-ordered float array of the shape (n, WIDTH)."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, *arguments)
        return builder.load(address, align=8)

    return _LANES(array, types.intp), code


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write such a row."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *place, lanes = arguments
        address = _address(context, builder, array, *place)
        builder.store(lanes, address, align=8)

    return types.void(array, types.intp, _LANES), code


@intrinsic
def each(_: Any, number: Any) -> Any:
    """Repeat a number in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), code


@intrinsic
def if_negative(_: Any, tested: Any, value: Any) -> Any:
    """Keep `value` in the lanes where `tested` is negative, and zero elsewhere."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tested_lanes, kept_lanes = arguments
        zeros = _VECTOR(None)
        is_negative = builder.fcmp_ordered("<", tested_lanes, zeros)
        return builder.select(is_negative, kept_lanes, zeros)

    return _LANES(_LANES, _LANES), code


def _define(operation: Any, instruction: str) -> None:
    """Compile a Python operator between two lanes values to one LLVM instruction."""

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if left == right == _LANES else None

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    type_callable(operation)(lambda context: result_type)
    lower_builtin(operation, _Lanes, _Lanes)(code)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.isub, "fsub")
_define(operator.mul, "fmul")
_define(operator.imul, "fmul")
