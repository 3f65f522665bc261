"""Bounds, a root, logarithms and a power of `Lanes`. A number may stand for any of them."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..compiling.twins import call_llvm, intrinsic
from ..jit import kernel
from .lanes import _LANES, _VECTOR, WIDTH, Lanes, _operands, as_lanes, splat

_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS, _BIAS = 23, 127  # of a float32
_ONE = _BIAS << _MANTISSA_BITS
_ONES = np.ones(WIDTH, np.float32)


def _all(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _elementwise(twins: Any, instructions: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        return instructions(builder, *_operands(context, builder, signature.args[0], values))

    twins.compiled(lambda typing, *kinds: (_LANES(types.StarArgTuple(kinds)), generate))


@intrinsic
def at_least(x: Lanes, floor: Lanes) -> Lanes:
    return as_lanes(np.where(x > floor, x, floor) * _ONES)


@intrinsic
def at_most(x: Lanes, ceiling: Lanes) -> Lanes:
    return as_lanes(np.where(x < ceiling, x, ceiling) * _ONES)


@intrinsic
def magnitude(x: Lanes) -> Lanes:
    return as_lanes(abs(x) * _ONES)


@intrinsic
def root(x: Lanes) -> Lanes:
    return as_lanes(np.sqrt(x) * _ONES)


@intrinsic
def bits_of(x: Lanes) -> Lanes:
    """The whole number that has each one's bits. For a positive x it rises as log₂ x does."""
    return as_lanes(as_lanes(x * _ONES).view(np.int32))


_elementwise(at_least, lambda b, x, floor: b.select(b.fcmp_ordered(">", x, floor), x, floor))
_elementwise(at_most, lambda b, x, top: b.select(b.fcmp_ordered("<", x, top), x, top))
_elementwise(magnitude, lambda b, x: call_llvm(b, f"fabs.v{WIDTH}f32", _VECTOR, x))
_elementwise(root, lambda b, x: call_llvm(b, f"sqrt.v{WIDTH}f32", _VECTOR, x))
_elementwise(bits_of, lambda b, x: b.sitofp(b.bitcast(x, _INTEGERS), _VECTOR))


@intrinsic
def largest(x: Lanes) -> np.float32:
    """Of lanes without a sign. They are sorted by their bits, so NaN is above all."""
    return np.asarray(as_lanes(x)).view(np.int32).max().view(np.float32)


@intrinsic
def larger(a: Lanes, b: Lanes) -> Lanes:
    """Lane by lane, in that order."""
    return as_lanes(np.maximum(*(as_lanes(x).view(np.int32) for x in (a, b))).view(np.float32))


@largest.compiled
def _(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _INTEGERS)
        top = call_llvm(builder, f"vector.reduce.smax.v{WIDTH}i32", _INTEGERS.element, bits)
        return builder.bitcast(top, _VECTOR.element)

    return types.float32(_LANES), generate


def _larger(builder: Any, *lanes: Any) -> Any:
    a, b = (builder.bitcast(x, _INTEGERS) for x in lanes)
    return builder.bitcast(builder.select(builder.icmp_signed(">", a, b), a, b), _VECTOR)


_elementwise(larger, _larger)


@intrinsic
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """A positive x as (e, m), with x = m·2ᵉ and 1 ≤ m < 2."""
    bits = as_lanes(x).view(np.uint32)
    mantissa = bits & (2**_MANTISSA_BITS - 1) | _ONE
    return as_lanes(bits >> _MANTISSA_BITS) - splat(_BIAS), as_lanes(mantissa.view(np.float32))


@_split.compiled
def _(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, floats = builder.bitcast(args[0], _INTEGERS), args[0].type
        exponent = builder.sub(builder.lshr(bits, _all(_MANTISSA_BITS)), _all(_BIAS))
        mantissa = builder.or_(builder.and_(bits, _all(2**_MANTISSA_BITS - 1)), _all(_ONE))
        parts = builder.sitofp(exponent, floats), builder.bitcast(mantissa, floats)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(x, 2)(x), generate


@intrinsic
def _whole_power(x: Lanes) -> tuple[Lanes, Lanes]:
    """(n, 2ⁿ), for x rounded toward zero to n."""
    whole = np.trunc(x)
    return as_lanes(whole), as_lanes(np.exp2(whole))


@_whole_power.compiled
def _(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, floats = builder.fptosi(args[0], _INTEGERS), args[0].type
        power = builder.shl(builder.add(whole, _all(_BIAS)), _all(_MANTISSA_BITS))
        parts = builder.sitofp(whole, floats), builder.bitcast(power, floats)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(x, 2)(x), generate


@kernel
def log2(x: Any) -> Any:
    """For x ≥ 0, within 0.002: a cubic that is exact at each power of two."""
    exponent, mantissa = _split(x)
    u = mantissa - 1
    return exponent + u * (1.42286 + u * (-0.58208 + u * 0.15922))


@kernel
def exp2(x: Any) -> Any:
    """For -126 < x ≤ 0, within 0.02%: a cubic that is exact at each whole number."""
    whole, power = _whole_power(x)
    u = x - whole
    return power * (1 + u * (0.69159 + u * (0.23114 + u * 0.03955)))
