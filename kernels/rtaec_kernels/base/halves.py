"""Two views that the network needs: 16-bit weights as lanes, and a matrix as one row."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.np.arrayobj import populate_array

from .compiling.twins import intrinsic
from .lanes import _LANES, _VECTOR, WIDTH, Lanes, _address, _is_floats, as_lanes, load
from .state import Floats

_WORDS = ir.VectorType(ir.IntType(32), WIDTH)


@intrinsic
def load_halves(array: Floats, start: int) -> tuple[Lanes, Lanes]:
    """`load`, with each word taken as two bfloat16: the lanes of low halves, and of high ones."""
    words = load(array, start).view(np.int32)
    low, high = words << 16, words & -(1 << 16)
    return as_lanes(low.view(np.float32)), as_lanes(high.view(np.float32))


@load_halves.compiled
def _(typing: Any, array: Any, start: Any) -> Any:
    pair = types.UniTuple(_LANES, 2)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = builder.load(_address(context, builder, signature, args), align=4)
        words = builder.bitcast(floats, _WORDS)
        low = builder.shl(words, ir.Constant(_WORDS, [16] * WIDTH))
        high = builder.and_(words, ir.Constant(_WORDS, [-(1 << 16)] * WIDTH))
        return context.make_tuple(builder, pair, [builder.bitcast(x, _VECTOR) for x in (low, high)])

    return (pair(array, types.int64), generate) if _is_floats(array) else None


@intrinsic
def flat(array: Floats) -> Floats:
    """A contiguous array as one dimension; `reshape` would need Numba's runtime."""
    return array.reshape(-1)


@flat.compiled
def _(typing: Any, array: Any) -> Any:
    row = types.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        view, size = context.make_array(row)(context, builder), source.itemsize
        populate_array(view, source.data, [source.nitems], [size], itemsize=size, meminfo=None)
        return view._getvalue()

    return (row(array), generate) if _is_floats(array) else None
