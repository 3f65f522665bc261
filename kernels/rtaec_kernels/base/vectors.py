"""Small loops that every stage needs. NumPy's spellings of them would allocate."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from .compiling.arrays import contiguous_array, size_of, start_of
from .compiling.twins import intrinsic
from .jit import kernel, outlined_kernel
from .simd import lanes
from .simd.lane_math import larger, largest, magnitude
from .simd.lanes import WIDTH, _is_floats, splat
from .simd.runs import run_at, runs
from .state import Floats

TINY = 1e-20  # a power far below any signal's, to keep divisions finite


@intrinsic
def _move(source: Floats, target: Floats) -> None:
    target.reshape(-1)[:] = source.reshape(-1)[: target.size]


@_move.compiled
def _(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start, goal = start_of(builder, args[0]), start_of(builder, args[1])
        cgutils.raw_memmove(
            builder, goal, start, size_of(builder, args[1]), source.dtype.bitwidth // 8
        )

    return (types.none(source, target), generate) if source.dtype == target.dtype else None


@intrinsic
def _contiguous(array: Floats) -> Floats:
    """The array itself; it is a compile error unless its type says that it is contiguous."""
    return array


@_contiguous.compiled
def _(typing: Any, array: Any) -> Any:
    return (array(array), lambda c, b, s, args: args[0]) if array.layout == "C" else None


@intrinsic
def flat(array: Floats) -> Floats:
    """A contiguous array as one dimension; `reshape` would need Numba's runtime."""
    return array.reshape(-1)


@flat.compiled
def _(typing: Any, array: Any) -> Any:
    row = types.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, size = start_of(builder, args[0]), size_of(builder, args[0])
        return contiguous_array(context, builder, row, data, [size])

    return (row(array), generate) if _is_floats(array) else None


@intrinsic
def as_tuple(array: Any, length: int) -> tuple[Any, ...]:
    """The first elements, as values that stay in registers. `length` must be a constant."""
    return tuple(array[:length])


@as_tuple.compiled
def _(typing: Any, array: Any, length: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = start_of(builder, args[0])
        places = (cgutils.gep_inbounds(builder, start, i) for i in range(length.literal_value))
        return context.make_tuple(builder, signature.return_type, [*map(builder.load, places)])

    if array.layout != "C" or not isinstance(length, types.IntegerLiteral):
        return None
    return types.UniTuple(array.dtype, length.literal_value)(array, length), generate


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


@kernel
def copy_runs(source: Floats, target: Floats) -> None:
    """`copy` without a call, for whole lanes. If they overlap, `target` must be the earlier."""
    for k in runs(len(target)):
        target[k] = source[k]


@outlined_kernel
def fill(target: Floats, value: float) -> None:
    whole = len(target) & -WIDTH
    for k in runs(whole):
        target[k] = value
    for i in range(whole, len(target)):
        target[np.uint64(i)] = value


@outlined_kernel
def slide(history: Floats, new: Floats) -> None:
    """Drop the oldest samples of `history` and append `new`."""
    kept = len(history) - len(new)
    if (kept | len(new)) % WIDTH:
        copy(history[len(new) :], history[:kept])
        copy(new, history[kept:])
        return
    for k in runs(kept):
        history[k] = history[k + len(new)]
    for k in runs(len(new)):
        history[k + kept] = new[k]


@outlined_kernel
def dot(a: Floats, b: Floats) -> float:
    whole, sums = len(a) & -WIDTH, splat(0)
    for k in runs(whole):
        sums += a[k] * b[k]
    result = lanes.total(sums)
    for i in range(whole, len(a)):
        result += a[np.uint64(i)] * b[np.uint64(i)]
    return np.float64(result)


@outlined_kernel
def energies(a: Floats, b: Floats) -> tuple[float, float, float]:
    """a·a, b·b and a·b, for whole lanes."""
    aa = bb = ab = splat(0)
    for k in runs(len(a)):
        aa, bb, ab = aa + a[k] * a[k], bb + b[k] * b[k], ab + a[k] * b[k]
    return np.float64(lanes.total(aa)), np.float64(lanes.total(bb)), np.float64(lanes.total(ab))


@outlined_kernel
def total(a: Floats) -> float:
    whole, sums = len(a) & -WIDTH, splat(0)
    for k in runs(whole):
        sums += a[k]
    result = lanes.total(sums)
    for i in range(whole, len(a)):
        result += a[np.uint64(i)]
    return np.float64(result)


@outlined_kernel
def peak(a: Floats) -> float:
    """The largest magnitude, or NaN if there is one."""
    whole, top = len(a) & -WIDTH, splat(0)
    for k in runs(whole):
        top = larger(top, magnitude(a[k]))
    for i in range(whole, len(a)):
        top = larger(top, magnitude(a[np.uint64(i)]))
    return np.float64(largest(top))


@outlined_kernel
def first_reaching(a: Floats, level: float) -> int:
    """The first index at which the magnitude is not under `level`, as at its `peak`."""
    at = 0
    while at + WIDTH < len(a) and largest(magnitude(a[run_at(at)])) < level:
        at += WIDTH
    while abs(a[at]) < level:
        at += 1
    return at


@kernel
def ramp(x: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high`, and a straight line between."""
    return min(max((x - low) / (high - low), 0.0), 1.0)


@outlined_kernel
def blur(values: Floats, out: Floats, side: float) -> None:
    """Give each of two neighbours the share `side`. The arrays are apart, and over WIDTH + 1."""
    share, last = np.float32(side), len(values) - 1
    for start in range(1, last, WIDTH):
        k = run_at(min(start, last - WIDTH))
        out[k] = values[k] + share * (values[k - 1] + values[k + 1] - 2 * values[k])
    out[0] = values[0] + share * (values[1] - values[0])
    out[last] = values[last] + share * (values[last - 1] - values[last])
