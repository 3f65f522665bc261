"""`Lanes`: sixteen float32 worked on at once, for loops too short or too wide for the vectoriser.

LLVM splits them into whatever registers the processor has. They add, subtract, multiply and divide
with each other and with numbers, which count as float32. `load` and `store` take a contiguous array
as one row, from a non-negative index; `runs.py` has a plainer spelling for loops.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.lib.stride_tricks import as_strided

from ..compiling.arrays import start_of
from ..compiling.processors import has_wide_vectors
from ..compiling.twins import NUMBER, call_llvm, intrinsic
from ..jit import FASTMATH
from ..state import Floats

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

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other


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


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    one = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(one, empty, ir.Constant(_POSITIONS.type, None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Each as lanes, be it a number."""
    return [
        value
        if kind == _LANES
        else _broadcast(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _define(instruction: str, *operations: Any) -> None:
    def result(a: Any, b: Any) -> Any:
        fitting = all(kind == _LANES or isinstance(kind, NUMBER) for kind in (a, b))
        return _LANES if fitting and _LANES in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _operands(context, builder, signature.args, args)
        return getattr(builder, instruction)(*operands, flags=_FLAGS)

    for operation in operations:
        type_callable(operation)(lambda context: result)
        lower_builtin(operation, _LANES, _LANES)(generate)
        for number in (types.Number, types.Boolean):
            lower_builtin(operation, _LANES, number)(generate)
            lower_builtin(operation, number, _LANES)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = start_of(builder, args[0])
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def registers_are_wide() -> bool:
    """Whether `Lanes` fit into one. It is known when compiling, so asking costs nothing."""
    return has_wide_vectors(*cpu_target.target_context.codegen().magic_tuple()[1:])


@registers_are_wide.compiled
def _(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.IntType(1)(has_wide_vectors(*context.codegen().magic_tuple()[1:]))

    return types.boolean(), generate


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
        a, b, then, otherwise = _operands(context, builder, signature.args, args)
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _LANES(a, b, then, otherwise), generate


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
def store_totals(array: Floats, start: int, four: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    """The `total` of each, for less than two would cost apart."""
    array[start : start + 4] = np.sum(four, axis=1)


@store_totals.compiled
def _(typing: Any, array: Any, start: Any, four: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def add(a: Any, b: Any, picks: list[int], apart: int) -> Any:
            masks = (
                ir.VectorType(_INDEX, len(picks))([n + by for n in picks]) for by in (0, apart)
            )
            return builder.fadd(*(builder.shuffle_vector(a, b, mask) for mask in masks))

        a, b, c, d = (add(x, x, [*range(8)], 8) for x in cgutils.unpack_tuple(builder, args[2]))
        # Within halves, as AVX2 shuffles cheaply; and no neighbours, which x86 adds slowly.
        singly, in_twos = [0, 8, 1, 9, 4, 12, 5, 13], [0, 1, 8, 9, 4, 5, 12, 13]
        halves = add(add(a, b, singly, 2), add(c, d, singly, 2), in_twos, 2)
        totals = add(halves, halves, [*range(4)], 4)
        place = builder.bitcast(
            _address(context, builder, signature, args), totals.type.as_pointer()
        )
        builder.store(totals, place, align=4)

    return (types.none(array, types.int64, four), generate) if _is_floats(array) else None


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
def first(value: Lanes) -> np.float32:
    return np.float32(value[0])


@first.compiled
def _(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _INDEX(0))

    return types.float32(_LANES), generate


@intrinsic
def total(value: Lanes) -> np.float32:
    """The sum of the lanes."""
    return np.asarray(value).sum()


@total.compiled
def _(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, number = f"vector.reduce.fadd.v{WIDTH}f32", _VECTOR.element
        return call_llvm(builder, name, number, number(0), args[0], fastmath=_FLAGS)

    return types.float32(_LANES), generate
