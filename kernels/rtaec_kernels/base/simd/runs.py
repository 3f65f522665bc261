"""Loops over `Lanes` that read like loops over numbers.

    for k in runs(len(power)):
        power[k] += rate * (re[k] * re[k] + im[k] * im[k] - power[k])

`k` is a run of WIDTH neighbouring indices, and `k + 1` the same run moved on. LLVM's vectoriser
would check such a loop's arrays for overlap, and build it three times over for what is left at the
end. This is built once and as written. Nothing checks the bounds, and no index counts from the end.
"""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from ..compiling.twins import intrinsic
from .lanes import (
    _LANES,
    _POSITIONS,
    _VECTOR,
    WIDTH,
    Lanes,
    _address,
    _broadcast,
    _is_floats,
    _operands,
    as_lanes,
)

Run = NDArray[np.int64]  # in plain Python, which indexes with it


class _RunType(types.Type):
    pass


_RUN = _RunType("Run")


class _RunsType(types.SimpleIteratorType):
    pass


_RUNS = _RunsType("runs", _RUN)


@register_model(_RunType)
class _RunModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.intp_t)


@register_model(_RunsType)
class _RunsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp)]
        super().__init__(manager, kind, members)


@intrinsic
def run_at(start: int) -> Run:
    return np.arange(start, start + WIDTH)


@run_at.compiled
def _(typing: Any, start: Any) -> Any:
    return _RUN(types.intp), lambda context, builder, signature, args: args[0]


@intrinsic
def indices(run: Run) -> Lanes:
    return as_lanes(run)


@indices.compiled
def _(typing: Any, run: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = _broadcast(builder, builder.trunc(args[0], _POSITIONS.type.element))
        return builder.sitofp(builder.add(start, _POSITIONS), _VECTOR)

    return _LANES(_RUN), generate


@intrinsic
def runs(count: int) -> Iterator[Run]:
    """Over `count` indices, which must be a multiple of WIDTH."""
    return iter(np.arange(max(count, 0)).reshape(-1, WIDTH))


@runs.compiled
def _(typing: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
        return cgutils.make_anonymous_struct(builder, [counter, args[0]])

    return _RUNS(types.intp), generate


@lower_builtin("iternext", _RunsType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    counter, stop = cgutils.unpack_tuple(builder, args[0], 2)
    start = builder.load(counter)
    builder.store(builder.add(start, start.type(WIDTH), flags=["nsw"]), counter)
    result.set_valid(builder.icmp_signed("<", start, stop))
    result.yield_(start)


def _define_shift(operation: Any, instruction: str) -> None:
    def result(run: Any, shift: Any) -> Any:
        return _RUN if run == _RUN and isinstance(shift, types.Integer) else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shift = context.cast(builder, args[1], signature.args[1], types.intp)
        return getattr(builder, instruction)(args[0], shift, flags=["nsw"])

    type_callable(operation)(lambda context: result)
    lower_builtin(operation, _RunType, types.Integer)(generate)


_define_shift(operator.add, "add")
_define_shift(operator.sub, "sub")


def _is_place(array: Any, run: Any) -> bool:
    return run == _RUN and _is_floats(array) and array.ndim == 1


@type_callable(operator.getitem)
def _(context: Any) -> Any:
    return lambda array, run: _LANES if _is_place(array, run) else None


@lower_builtin(operator.getitem, types.Array, _RunType)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@type_callable(operator.setitem)
def _(context: Any) -> Any:
    return lambda array, run, value: types.none if _is_place(array, run) else None


@lower_builtin(operator.setitem, types.Array, _RunType, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (value,) = _operands(context, builder, signature.args[2:], args[2:])
    builder.store(value, _address(context, builder, signature, args), align=4)
