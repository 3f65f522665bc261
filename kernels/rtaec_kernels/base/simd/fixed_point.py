"""Sums of products in whole numbers, of which a processor makes twice as many as of floats.

`Words` are sixteen lanes of 32 bits. Each holds a pair of 16-bit numbers, or else one sum.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from ..compiling.arrays import start_of
from ..compiling.processors import ARM, architecture
from ..compiling.twins import call_llvm, intrinsic
from .lanes import _FLAGS, _INDEX, _LANES, _VECTOR, WIDTH, Lanes, _broadcast, as_lanes

Words = NDArray[np.int32]
Pairs = Annotated[NDArray[np.int32], types.int32[::1]]
Pairs2 = Annotated[NDArray[np.int32], types.int32[:, ::1]]

LARGEST = 2**15 - 1
_SUMS, _HALVES = ir.VectorType(_INDEX, WIDTH), ir.VectorType(ir.IntType(16), 2 * WIDTH)
_PICKS = [_SUMS(list(range(first, 2 * WIDTH, 2))) for first in (0, 1)]  # each pair's two numbers
_ROUNDER = 1.5 * 2**23  # added to a float32, it leaves the nearest whole number in the last bits


class _WordsType(types.Type):
    pass


_WORDS = _WordsType("Words")


@register_model(_WordsType)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SUMS)


def _place(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(start_of(builder, array), [start]), _SUMS.as_pointer())


def _halves(words: Words) -> NDArray[np.int16]:
    return np.ascontiguousarray(words).view(np.int16)


@intrinsic
def load_pairs(array: Pairs, start: int) -> Words:
    """From a contiguous array, taken as one row."""
    return array.reshape(-1)[start : start + WIDTH].copy()


@load_pairs.compiled
def _(typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(builder, *args), align=4)

    return _WORDS(array, types.int64), generate


@intrinsic
def splat_pair(array: Pairs, at: int) -> Words:
    return np.full(WIDTH, array.reshape(-1)[at])


@splat_pair.compiled
def _(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(builder.gep(start_of(builder, args[0]), args[1:])))

    return _WORDS(array, types.int64), generate


@intrinsic
def store_pairs(array: Pairs, start: int, first: Lanes, second: Lanes) -> None:
    """Both are rounded, and must lie within ±LARGEST."""
    pairs = np.rint(np.stack([first, second], 1)).astype(np.int16)
    array.reshape(-1)[start : start + WIDTH] = pairs.view(np.int32)[:, 0]


@store_pairs.compiled
def _(typing: Any, array: Any, start: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rounder = _VECTOR([_ROUNDER] * WIDTH)
        low, high = (
            builder.bitcast(builder.fadd(x, rounder, flags=_FLAGS), _SUMS) for x in args[2:]
        )
        low, high = (
            builder.and_(low, _SUMS([0xFFFF] * WIDTH)),
            builder.shl(high, _SUMS([16] * WIDTH)),
        )
        builder.store(builder.or_(low, high), _place(builder, *args[:2]), align=4)

    return types.none(array, types.int64, _LANES, _LANES), generate


@intrinsic
def split_bytes(pairs: Words) -> tuple[Words, Words]:
    """Each 16-bit number as two: its high byte and its low one, both signed and times 256."""
    return (_halves(pairs) & -256).view(np.int32), (_halves(pairs) << 8).view(np.int32)


@split_bytes.compiled
def _(typing: Any, pairs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.bitcast(args[0], _HALVES)
        high = builder.and_(halves, _HALVES([-256] * 2 * WIDTH))
        low = builder.shl(halves, _HALVES([8] * 2 * WIDTH))
        parts = [builder.bitcast(part, _SUMS) for part in (high, low)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_WORDS, 2)(_WORDS), generate


@intrinsic
def no_sums() -> Words:
    return np.zeros(WIDTH, np.int32)


@no_sums.compiled
def _(typing: Any) -> Any:
    return _WORDS(), lambda context, builder, signature, args: _SUMS(None)


@intrinsic
def add_products(sums: Words, a: tuple[Words, Words], b: tuple[Words, Words]) -> Words:
    """sums + the four products, lane by lane, of the numbers in `a` with those in `b`."""
    first, second = (_halves(x).astype(np.int32) * _halves(y) for x, y in zip(a, b, strict=True))
    products = first + second
    return sums + products[::2] + products[1::2]


def _add_pairwise(builder: Any, sums: Any, factors: list[Any]) -> Any:
    def multiply(pairs: Any) -> Any:
        wide = ir.VectorType(_INDEX, 2 * WIDTH)  # LLVM knows this as one instruction on x86
        products = builder.mul(*(builder.sext(builder.bitcast(x, _HALVES), wide) for x in pairs))
        return builder.add(*(builder.shuffle_vector(products, products, pick) for pick in _PICKS))

    both = builder.add(*map(multiply, factors))
    # Unfenced, LLVM would add them to `sums` in turn, and each would wait for the one before.
    floats = builder.bitcast(both, _VECTOR)
    fenced = call_llvm(builder, f"arithmetic.fence.v{WIDTH}f32", _VECTOR, floats)
    return builder.add(sums, builder.bitcast(fenced, _SUMS))


def _add_singly(builder: Any, sums: Any, factors: list[Any]) -> Any:
    """NEON has no sum of a pair of products, but adds one product to a sum in one instruction."""
    for pairs in factors:
        halves = [builder.bitcast(x, _HALVES) for x in pairs]
        for pick in _PICKS:
            a, b = (builder.sext(builder.shuffle_vector(x, x, pick), _SUMS) for x in halves)
            sums = builder.add(sums, builder.mul(a, b))
    return sums


@add_products.compiled
def _(typing: Any, sums: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = list(zip(*(cgutils.unpack_tuple(builder, x, 2) for x in args[1:]), strict=True))
        add = _add_singly if architecture(context) == ARM else _add_pairwise
        return add(builder, args[0], factors)

    return _WORDS(_WORDS, a, b), generate


@intrinsic
def as_floats(sums: Words) -> Lanes:
    return as_lanes(sums)


@as_floats.compiled
def _(typing: Any, sums: Any) -> Any:
    return _LANES(_WORDS), lambda context, builder, _, args: builder.sitofp(args[0], _VECTOR)
