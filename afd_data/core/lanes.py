"""Several seeds, or several rounds, in one SIMD register.

Sparse products spend their time following indices, which numba cannot vectorise by itself. All
lanes follow the same ones, so they share the trip. Each does plain IEEE arithmetic, in the same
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

from afd_data.core.compiling import compiled

WIDTH = 8
"""The lanes of double precision."""
SINGLE_WIDTH = 64
"""The lanes of single precision. They fill several registers."""
_CACHE_LINE = 64
# Callers leave out the first argument, which numba's own annotations do not allow for.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self, name: str, vector: ir.VectorType) -> None:
        super().__init__(name)
        self.vector = vector


_LANES_OF = {
    types.float64: _Lanes("double lanes", ir.VectorType(ir.DoubleType(), WIDTH)),
    types.float32: _Lanes("single lanes", ir.VectorType(ir.FloatType(), SINGLE_WIDTH)),
}
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


@compiled
def aligned_empty(n_rows: int, width: int, dtype: type) -> np.ndarray:
    """Return an array that starts on a cache line. Rows that straddle two take twice as long."""
    spare: np.ndarray = np.empty(n_rows * width + _CACHE_LINE, dtype)
    start = -np.intp(spare.ctypes.data) % _CACHE_LINE // spare.itemsize
    return spare[start : start + n_rows * width].reshape((n_rows, width))


@compiled
def aligned_zeros(n_rows: int, width: int, dtype: type) -> np.ndarray:
    """Return such an array, filled with zeros."""
    zeros: np.ndarray = aligned_empty(n_rows, width, dtype)
    zeros.fill(0)
    return zeros


def interleaved(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Turn one array a seed into (groups, size, WIDTH), filling spare lanes with zeros."""
    n_groups = math.ceil(len(rows) / WIDTH)
    size = rows[0].size
    packed = aligned_zeros(n_groups * size, WIDTH, np.float64).reshape(n_groups, size, WIDTH)
    for seed, row in enumerate(rows):
        group, lane = divmod(seed, WIDTH)
        packed[group, :, lane] = row.ravel()
    return packed


@compiled
def overwrite(packed: np.ndarray, rows: np.ndarray) -> bool:
    """Write `rows`, (seeds, size), into an `interleaved` array. Tell whether that changed it."""
    last = len(rows) - 1
    changed = False
    for group in range(len(packed)):
        lanes = packed[group]
        for i in range(len(lanes)):
            # A loop of fixed length is twice as fast, so spare lanes repeat the last seed.
            for lane in range(WIDTH):
                value = rows[min(group * WIDTH + lane, last), i]
                changed |= value != lanes[i, lane]
                lanes[i, lane] = value
    return changed


@compiled
def in_lanes(rows: np.ndarray) -> np.ndarray:
    """Turn the rows of up to WIDTH seeds into one array of the shape (size, WIDTH)."""
    packed = aligned_empty(rows.shape[1], WIDTH, np.float64)
    overwrite(packed.reshape((1, *packed.shape)), rows)
    return packed


@compiled
def separated(packed: np.ndarray, n_seeds: int) -> np.ndarray:
    """Undo `interleaved`: return a new array of the shape (seeds, size)."""
    rows = np.empty((n_seeds, packed.shape[1]))
    for seed in range(n_seeds):
        group, lane = divmod(seed, WIDTH)
        for i in range(packed.shape[1]):
            rows[seed, i] = packed[group, i, lane]
    return rows


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = _LANES_OF[kind.dtype].vector
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """Read a row of a C-ordered float array with one column a lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, *arguments)
        return builder.load(address, align=4)

    return _LANES_OF[array.dtype](array, types.intp), code


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write such a row."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *place, lanes = arguments
        address = _address(context, builder, array, *place)
        builder.store(lanes, address, align=4)

    return types.void(array, types.intp, _LANES_OF[array.dtype]), code


@intrinsic
def each(_: Any, number: Any) -> Any:
    """Repeat a number in every lane."""
    lanes = _LANES_OF[number]

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = lanes.vector(None)
        for lane in range(lanes.vector.count):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return lanes(number), code


@intrinsic
def if_negative(_: Any, tested: Any, value: Any) -> Any:
    """Keep `value` in the lanes where `tested` is negative, and zero elsewhere."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tested_lanes, kept_lanes = arguments
        zeros = value.vector(None)
        is_negative = builder.fcmp_ordered("<", tested_lanes, zeros)
        return builder.select(is_negative, kept_lanes, zeros)

    return value(value, value), code


def _define(operation: Any, instruction: str) -> None:
    """Compile a Python operator between two lanes values to one LLVM instruction."""

    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, _Lanes) and left == right else None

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
