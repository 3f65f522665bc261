"""A logarithm and a power of `Lanes`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .compiling.twins import intrinsic
from .jit import kernel
from .lanes import WIDTH, Lanes, as_lanes, splat

_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS, _BIAS = 23, 127  # of a float32
_ONE = _BIAS << _MANTISSA_BITS


def _all(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@intrinsic
def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """A positive x as (e, m), with x = m·2ᵉ and 1 ≤ m < 2."""
    bits = x.view(np.uint32)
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
    u = mantissa - splat(1)
    return exponent + u * (splat(1.42286) + u * (splat(-0.58208) + u * splat(0.15922)))


@kernel
def exp2(x: Any) -> Any:
    """For -126 < x ≤ 0, within 0.02%: a cubic that is exact at each whole number."""
    whole, power = _whole_power(x)
    u = x - whole
    return power * (splat(1) + u * (splat(0.69159) + u * (splat(0.23114) + u * splat(0.03955))))
