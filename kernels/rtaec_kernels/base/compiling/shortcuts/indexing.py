"""The indexing of contiguous arrays by whole numbers and by slices, as LLVM's instructions.

Numba's general forms go through the stack, which LLVM undoes; but most of a kernel is indexing,
and writing, printing and parsing all that is a large share of the compile time.
"""

from typing import Any

from llvmlite import ir
from numba import types

from ..arrays import length, start_of

_WORD = ir.IntType(64)


def is_contiguous(kind: Any) -> bool:
    return (
        isinstance(kind, types.Array)
        and isinstance(kind.dtype, types.Number)
        and (kind.layout, kind.aligned) == ("C", True)
    )


def _select(builder: Any, a: Any, comparison: str, b: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, a, b), a, b)


def _from_start(builder: Any, index: Any, size: Any) -> Any:
    if isinstance(index, ir.Constant):
        return builder.add(index, size) if (index.constant or 0) < 0 else index
    return builder.select(
        builder.icmp_signed("<", index, _WORD(0)), builder.add(index, size), index
    )


def _bound(builder: Any, index: Any, size: Any) -> Any:
    """One end of a slice, from 0 to `size`."""
    index = _select(builder, _from_start(builder, index, size), ">", _WORD(0))
    return _select(builder, index, "<", size)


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
            stop = _select(builder, stop, ">", index)
            rest.insert(0, builder.sub(stop, index, flags=["nsw"]))
        elif signed:
            index = _from_start(builder, index, shape[axis])
        for size in shape[axis + 1 :]:
            index = builder.mul(index, size, flags=["nsw"])
        address = builder.gep(address, [index], inbounds=True)
    return address, rest
