"""`Lanes`: sixteen float32 worked on at once, for loops too short or too wide for the vectoriser.

LLVM splits them into whatever registers the processor has. They add, subtract and multiply with
each other; `load` and `store` take the last axis of a contiguous array, from a non-negative index.
"""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import FASTMATH

WIDTH = 16

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_POSITIONS = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(range(WIDTH)))
_FLAGS = tuple(sorted(FASTMATH))


def padded(count: int) -> int:
    """The next multiple of WIDTH."""
    return -(-count // WIDTH) * WIDTH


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
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float32), lambda context, builder, _, args: _broadcast(builder, args[0])


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array.flat[start : start + WIDTH], all of which must exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_LANES(array, types.int64), generate) if _is_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """array.flat[start : start + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.none(array, types.int64, _LANES), generate) if _is_floats(array) else None


@intrinsic
def where_above(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """np.where(a > b, then, otherwise)"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return a(a, b, then, otherwise), generate


def _pick(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(_POSITIONS.type, list(lanes)))


@intrinsic
def pair_sums(typing: Any, a: Any, b: Any) -> Any:
    """The sum of each two neighbouring lanes: those of `a`, then those of `b`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        even, odd = (_pick(builder, args[0], args[1], range(i, 2 * WIDTH, 2)) for i in (0, 1))
        return builder.fadd(even, odd, flags=_FLAGS)

    return _LANES(a, b), generate


@intrinsic
def doubled(typing: Any, a: Any) -> Any:
    """Each lane twice, as two `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [n // 2 for n in range(2 * WIDTH)]
        parts = [_pick(builder, args[0], args[0], lanes[at : at + WIDTH]) for at in (0, WIDTH)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(a), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR.element, [_VECTOR.element, _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [_VECTOR.element(0), args[0]], fastmath=_FLAGS)

    return types.float32(_LANES), generate
