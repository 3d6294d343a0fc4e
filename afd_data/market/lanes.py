"""Four seeds in one SIMD register, for the demand kernel.

The kernel spends its time following indices, which numba cannot vectorise by itself. All seeds
follow the same ones, so they share the trip. Each lane does plain IEEE arithmetic, in the same
order, so a seed's result is the same to the last bit whatever runs beside it.
"""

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
    packed = np.zeros((-(-len(rows) // WIDTH), rows[0].size, WIDTH))
    for seed, row in enumerate(rows):
        packed[seed // WIDTH, :, seed % WIDTH] = row.ravel()
    return packed


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """Read a row of a C-ordered float array of the shape (n, WIDTH)."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8, typ=_VECTOR)

    return _LANES(array, types.intp), code


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write such a row."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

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
        negative = builder.fcmp_ordered("<", arguments[0], _VECTOR(None))
        return builder.select(negative, arguments[1], _VECTOR(None))

    return _LANES(_LANES, _LANES), code


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, _Lanes, _Lanes)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)
    )


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")
