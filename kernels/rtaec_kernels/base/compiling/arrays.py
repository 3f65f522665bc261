"""The parts of one of Numba's arrays, as LLVM's values. Numba's helper goes through the stack."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.datamodel import default_manager

_NITEMS, _ITEMSIZE, _DATA, _SHAPE, _STRIDES = map(
    default_manager[types.float32[::1]].get_field_position,
    ("nitems", "itemsize", "data", "shape", "strides"),
)
_WORD = ir.IntType(64)


def contiguous_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """An array of type `kind` over memory that it does not own."""
    struct, itemsize = context.get_value_type(kind), _WORD(kind.dtype.bitwidth // 8)
    known = [field(None) for field in struct.elements]
    known[_ITEMSIZE], known[_STRIDES] = itemsize, known[_STRIDES].type([itemsize] * kind.ndim)
    array = builder.insert_value(struct(known), shape[-1], [_SHAPE, kind.ndim - 1])
    items = shape[-1]
    for axis in reversed(range(kind.ndim - 1)):
        stride = builder.mul(items, itemsize, flags=["nsw"])
        array = builder.insert_value(array, shape[axis], [_SHAPE, axis])
        array = builder.insert_value(array, stride, [_STRIDES, axis])
        items = builder.mul(items, shape[axis], flags=["nsw"])
    return builder.insert_value(builder.insert_value(array, items, _NITEMS), data, _DATA)


def start_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _DATA)


def size_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _NITEMS)


def length(builder: Any, array: Any, axis: int) -> Any:
    return builder.extract_value(array, [_SHAPE, axis])
