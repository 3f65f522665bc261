"""`Lanes`: sixteen float32 worked on at once, for loops too short or too wide for the vectoriser.

LLVM splits them into whatever registers the processor has. They add, subtract and multiply with
each other; `load` and `store` take the last axis of a contiguous array, from a non-negative index.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.lib.stride_tricks import as_strided

from .compiling.twins import intrinsic
from .jit import FASTMATH
from .state import Floats

WIDTH = 16

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_POSITIONS = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(range(WIDTH)))
_FLAGS = tuple(sorted(FASTMATH))


def padded(count: int) -> int:
    """The next multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


class Lanes(np.ndarray[Any, Any]):
    """What plain Python has in place of a register."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other  # a value, as a number is: another name for it keeps the old one


def as_lanes(values: Any) -> Lanes:
    return np.array(values, np.float32).view(Lanes)


def _cells(array: Floats, start: int) -> Floats:
    """The lanes may run on past the array's end, where its owner must have left room for them."""
    if not 0 <= start < array.size:
        raise IndexError(f"lanes start at {start} in an array of {array.size}")
    rest = array.reshape(-1)[start:]
    return rest[:WIDTH] if len(rest) >= WIDTH else as_strided(rest, (WIDTH,))


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, _LANES, _LANES)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args, flags=_FLAGS)
    )


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_POSITIONS.type, None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def splat(value: float) -> Lanes:
    """The same number in every lane."""
    return as_lanes(np.full(WIDTH, value, np.float32))


@splat.compiled
def _(typing: Any, value: Any) -> Any:
    return _LANES(types.float32), lambda context, builder, _, args: _broadcast(builder, args[0])


@intrinsic
def load(array: Floats, start: int) -> Lanes:
    return as_lanes(_cells(array, start))


@load.compiled
def _(typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_LANES(array, types.int64), generate) if _is_floats(array) else None


@intrinsic
def store(array: Floats, start: int, value: Lanes) -> None:
    _cells(array, start)[:] = value


@store.compiled
def _(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.none(array, types.int64, _LANES), generate) if _is_floats(array) else None


@intrinsic
def where_above(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return as_lanes(np.where(a > b, then, otherwise))


@where_above.compiled
def _(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return a(a, b, then, otherwise), generate


def _pick(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(_POSITIONS.type, list(lanes)))


@intrinsic
def pair_sums(a: Lanes, b: Lanes) -> Lanes:
    """The sum of each two neighbouring lanes: those of `a`, then those of `b`."""
    both = np.concatenate([a, b])
    return as_lanes(both[::2] + both[1::2])


@pair_sums.compiled
def _(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        even, odd = (_pick(builder, args[0], args[1], range(i, 2 * WIDTH, 2)) for i in (0, 1))
        return builder.fadd(even, odd, flags=_FLAGS)

    return _LANES(a, b), generate


@intrinsic
def doubled(a: Lanes) -> tuple[Lanes, Lanes]:
    """Each lane twice, as two `Lanes`."""
    twice = np.repeat(a, 2)
    return as_lanes(twice[:WIDTH]), as_lanes(twice[WIDTH:])


@doubled.compiled
def _(typing: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [n // 2 for n in range(2 * WIDTH)]
        parts = [_pick(builder, args[0], args[0], lanes[at : at + WIDTH]) for at in (0, WIDTH)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(a), generate


@intrinsic
def total(value: Lanes) -> np.float32:
    """The sum of the lanes."""
    return np.asarray(value).sum()


@total.compiled
def _(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [_VECTOR.element(0), args[0]], fastmath=_FLAGS)

    return types.float32(_LANES), generate
