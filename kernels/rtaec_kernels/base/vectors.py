"""Small loops that every stage needs. NumPy's spellings of them would allocate."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.np.unsafe.ndarray import to_fixed_tuple

from .compiling.twins import intrinsic
from .jit import kernel, outlined_kernel
from .state import Floats

TINY = 1e-20  # a power far below any signal's, to keep divisions finite


@intrinsic
def _move(source: Floats, target: Floats) -> None:
    target.reshape(-1)[:] = source.reshape(-1)[: target.size]


@_move.compiled
def _(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start, goal = map(context.make_array, signature.args)
        start, goal = start(context, builder, args[0]), goal(context, builder, args[1])
        cgutils.raw_memmove(builder, goal.data, start.data, goal.nitems, goal.itemsize)

    return (types.none(source, target), generate) if source.dtype == target.dtype else None


@intrinsic
def _contiguous(array: Floats) -> Floats:
    """The array itself; it is a compile error unless its type says that it is contiguous."""
    return array


@_contiguous.compiled
def _(typing: Any, array: Any) -> Any:
    return (array(array), lambda c, b, s, args: args[0]) if array.layout == "C" else None


@intrinsic
def as_tuple(array: Any, length: int) -> tuple[Any, ...]:
    """The first elements, as values that stay in registers. `length` must be a constant."""
    return tuple(array[:length])


as_tuple.compiled(to_fixed_tuple.__wrapped__)


@kernel
def copy(source: Floats, target: Floats) -> None:
    """Fill `target` from the start of `source`. Both are contiguous, and may overlap."""
    _move(_contiguous(source), _contiguous(target))


@kernel
def copy_column(source: Floats, target: Floats) -> None:
    """`copy` for arrays of any strides, as the caller's are."""
    if source.strides[0] == target.strides[0] == target.itemsize:
        _move(source, target)
    else:
        for i in range(len(target)):
            target[i] = source[i]


@outlined_kernel
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel
def slide(history: Floats, new: Floats) -> None:
    """Drop the oldest samples of `history` and append `new`."""
    kept = len(history) - len(new)
    copy(history[len(new) :], history[:kept])
    copy(new, history[kept:])


@outlined_kernel
def dot(a: Floats, b: Floats) -> float:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return np.float64(total)


@outlined_kernel
def total(a: Floats) -> float:
    result = np.float32(0)
    for i in range(len(a)):
        result += a[i]
    return np.float64(result)


@outlined_kernel
def peak(a: Floats) -> float:
    """The largest magnitude. Without its sign a float sorts as its bits do, and those vectorise."""
    bits, top = a.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        top = np.int32(max(top, np.int32(bits[i] & 0x7FFFFFFF)))
    return np.float64(np.int32(top).view(np.float32))


@kernel
def ramp(x: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high`, and a straight line between."""
    return min(max((x - low) / (high - low), 0.0), 1.0)


@kernel
def blur(values: Floats, out: Floats, side: float) -> None:
    """Give each of two neighbours the share `side`; the arrays must not overlap."""
    share, last = np.float32(side), len(values) - 1
    below, here, above, inner = values[:-2], values[1:-1], values[2:], out[1:-1]
    for k in range(len(here)):
        inner[k] = here[k] + share * (below[k] + above[k] - here[k] - here[k])
    out[0] = values[0] + share * (values[1] - values[0])
    out[last] = values[last] + share * (values[last - 1] - values[last])
