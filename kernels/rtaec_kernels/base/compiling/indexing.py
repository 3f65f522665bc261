"""Contiguous arrays, and their indexing by whole numbers and by slices, as LLVM's instructions.

Numba's general forms go through the stack, which LLVM undoes; but most of a kernel is indexing,
and writing, printing and parsing all that is a large share of the compile time.
"""

from typing import Any

from llvmlite import ir
from numba import types

_NITEMS, _ITEMSIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # the fields of Numba's array
_WORD = ir.IntType(64)
_OPEN_END = 2**63 - 1  # Numba's stop for x[a:]


def _number(value: Any) -> int | None:
    """What a whole number is, if that is known now."""
    return (value.constant or 0) if isinstance(value, ir.Constant) else None


def _times(builder: Any, a: Any, b: Any) -> Any:
    return b if _number(a) == 1 else a if _number(b) == 1 else builder.mul(a, b, flags=["nsw"])


def is_contiguous(kind: Any) -> bool:
    return (
        isinstance(kind, types.Array)
        and isinstance(kind.dtype, types.Number)
        and (kind.layout, kind.aligned) == ("C", True)
    )


def contiguous_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """An array of type `kind` over memory that it does not own."""
    struct, itemsize = context.get_value_type(kind), _WORD(kind.dtype.bitwidth // 8)
    known = [field(None) for field in struct.elements]
    known[_ITEMSIZE], known[_STRIDES] = itemsize, known[_STRIDES].type([itemsize] * kind.ndim)
    array, items = struct(known), _WORD(1)
    for axis in reversed(range(kind.ndim)):
        array = builder.insert_value(array, shape[axis], [_SHAPE, axis])
        if axis < kind.ndim - 1:
            array = builder.insert_value(array, _times(builder, items, itemsize), [_STRIDES, axis])
        items = _times(builder, items, shape[axis])
    return builder.insert_value(builder.insert_value(array, items, _NITEMS), data, _DATA)


def start_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _DATA)


def size_of(builder: Any, array: Any) -> Any:
    return builder.extract_value(array, _NITEMS)


def length(builder: Any, array: Any, axis: int = 0) -> Any:
    return builder.extract_value(array, [_SHAPE, axis])


def _select(builder: Any, a: Any, comparison: str, b: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, a, b), a, b)


def _from_start(builder: Any, index: Any, size: Any) -> Any:
    if (number := _number(index)) is not None:
        return index if number >= 0 else builder.add(index, size)
    return builder.select(
        builder.icmp_signed("<", index, _WORD(0)), builder.add(index, size), index
    )


def _bound(builder: Any, index: Any, size: Any) -> Any:
    """One end of a slice, from 0 to `size`."""
    if (number := _number(index)) in (0, _OPEN_END):
        return size if number else index
    index = _from_start(builder, index, size)
    if number is None or number < 0:
        index = _select(builder, index, ">", _WORD(0))
    return _select(builder, index, "<", size) if number is None or number > 0 else index


def locate(builder: Any, array: Any, ndim: int, indices: list[Any]) -> tuple[Any, list[Any]]:
    """The address and the shape of array[*indices]. Each is a number and whether it is signed.

    The last may be a slice without a step, and None.
    """
    address, shape = start_of(builder, array), [length(builder, array, n) for n in range(ndim)]
    rest = shape[len(indices) :]
    for axis, (index, signed) in enumerate(indices):
        if signed is None:
            ends = (_bound(builder, builder.extract_value(index, i), shape[axis]) for i in (0, 1))
            index, stop = ends
            stop = stop if stop is shape[axis] else _select(builder, stop, ">", index)
            rest.insert(0, builder.sub(stop, index, flags=["nsw"]))
        elif signed:
            index = _from_start(builder, index, shape[axis])
        for size in shape[axis + 1 :]:
            index = _times(builder, index, size)
        address = builder.gep(address, [index], inbounds=True)
    return address, rest
