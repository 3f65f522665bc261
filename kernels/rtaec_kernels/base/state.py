"""`State`: a typed record that Python builds and kernels update in place.

A subclass declares its fields as annotations: `int`, `float`, `bool`, an array alias from below,
another `State`, or a `list` of them. Numbers start at zero; `__init__` must set the rest.

The fields live in one table of 64-bit words, and a kernel receives only that table's address.
Passing a whole pipeline therefore costs as much as passing one integer, where a tuple of arrays is
unboxed array by array at every call. Kernels can assign numbers and array elements, not arrays.
"""

import mmap
import operator
import zlib
from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox
from numba.np.numpy_support import as_dtype
from numpy.typing import DTypeLike, NDArray

from .compiling.arrays import contiguous_array
from .jit import INTERPRETED

Floats = Annotated[NDArray[np.float32], types.float32[::1]]
Floats2 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Floats3 = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]
Doubles = Annotated[NDArray[np.float64], types.float64[::1]]
Doubles2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]

_CACHE_LINE_BYTES = 64
# Around every array. A loop over arrays that start closer than this takes its unvectorised form,
# which rounds differently, and the output would depend on where the allocator put them.
_MARGIN_BYTES = 256
_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Like `np.zeros`, but float32 by default and starting on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = size + _CACHE_LINE_BYTES + 2 * _MARGIN_BYTES
    raw = np.full(room, 0, np.uint8)  # touched now, not in a callback
    start = _MARGIN_BYTES + -raw.ctypes.data % _CACHE_LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


def reserved(shape: int | tuple[int, ...]) -> NDArray[np.float32]:
    """Zeros for a large store that may never be used: only the pages written to take memory."""
    pages = mmap.mmap(-1, 4 * int(np.prod(shape)), access=mmap.ACCESS_COPY)  # private after a fork
    return np.frombuffer(pages, np.float32).reshape(shape)


class _StateType(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields  # name: (first word, Numba type)
        super().__init__(name)


class _ListType(types.Type):
    """Points at a count followed by that many addresses of states."""

    def __init__(self, item: _StateType) -> None:
        self.item = item
        super().__init__(f"list[{item}]")


def _field_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is list:
        return _ListType(get_args(hint)[0]._numba_type_)
    return _NUMBERS.get(hint) or hint._numba_type_


class _Field:
    """One field as Python sees it; keeps alive whatever the table points at."""

    def __init__(self, name: str, word: int, kind: Any) -> None:
        self.name, self.word, self.kind = name, word, kind

    def __get__(self, state: "State", owner: type) -> Any:
        if self.kind is types.float64:
            # NumPy's float divides by zero as compiled code does, where Python's raises.
            return state._reals[self.word] if INTERPRETED else state._reals.item(self.word)
        if self.kind is types.int64:
            return state._words.item(self.word)
        if self.kind is types.boolean:
            return bool(state._words.item(self.word))
        return state._owned[self.name]

    def __set__(self, state: "State", value: Any) -> None:
        kind, words = self.kind, state._words[self.word :]
        if kind is types.float64:
            state._reals[self.word] = value
            return
        if kind is types.int64 or kind is types.boolean:
            words[0] = value
            return
        if isinstance(kind, types.Array):
            wanted = (as_dtype(kind.dtype), kind.ndim, True)
            if (value.dtype, value.ndim, value.flags.c_contiguous) != wanted:
                raise TypeError(f"{self.name} must be {kind}, not {value.dtype}{value.shape}")
            words[: 1 + kind.ndim] = (value.ctypes.data, *value.shape)
        elif isinstance(kind, _ListType):
            table = np.array([len(value), *(item._address for item in value)], np.int64)
            state._owned[f"{self.name} table"] = table
            words[0] = table.ctypes.data
        else:
            words[0] = value._address
        state._owned[self.name] = value


class State:
    """Base of every stage's state."""

    _numba_type_: ClassVar[_StateType]
    _size: ClassVar[int]
    _words: NDArray[np.int64]
    _reals: NDArray[np.float64]
    _owned: dict[str, Any]
    _address: int

    def __init_subclass__(cls) -> None:
        fields, word = {}, 1  # word 0 is set while a thread works on the state: see entry_point.py
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if not name.startswith("_"):
                kind = _field_type(hint)
                fields[name] = (word, kind)
                setattr(cls, name, _Field(name, word, kind))
                word += 1 + getattr(kind, "ndim", 0)
        cls._size = word
        # The layout is in the type's name, and so in the key of every cached kernel that takes it.
        layout = zlib.crc32(str([(name, str(kind)) for name, (_, kind) in fields.items()]).encode())
        cls._numba_type_ = _StateType(f"{cls.__module__}.{cls.__qualname__}.{layout:x}", fields)

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        state = super().__new__(cls)
        state._words = zeros(cls._size, np.int64)
        state._reals = state._words.view(np.float64)
        state._owned = {}
        state._address = state._words.ctypes.data
        return state

    def __reduce_ex__(self, protocol: Any) -> Any:
        raise TypeError("a canceller's state holds addresses, and cannot be copied or pickled")


@register_model(_StateType)
@register_model(_ListType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_StateType)
def _unbox(kind: Any, state: Any, c: Any) -> Any:
    # The field's name is made once, and kept: making it would be a third of a call's overhead.
    module, python = c.builder.module, c.pyapi
    kept = cgutils.add_global_variable(module, python.pyobj, module.get_unique_name("field"))
    kept.linkage, kept.initializer = "private", python.pyobj(None)
    with c.builder.if_then(cgutils.is_null(c.builder, c.builder.load(kept)), likely=False):
        shape = ir.FunctionType(python.pyobj, [python.cstring])
        intern = cgutils.get_or_insert_function(module, shape, "PyUnicode_InternFromString")
        name = c.context.insert_const_string(module, "_address")
        c.builder.store(c.builder.call(intern, [name]), kept)
    address = python.object_getattr(state, c.builder.load(kept))
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _StateType

    def generic_resolve(self, kind: _StateType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


def _slot(builder: Any, table: Any, word: Any, holds: Any) -> Any:
    index = _WORD(word) if isinstance(word, int) else word
    return builder.bitcast(builder.gep(table, [index]), holds.as_pointer())


def _load_fixed(builder: Any, table: Any, word: Any, holds: Any) -> Any:
    """Load a word that no kernel can change, which lets LLVM lift the load out of loops."""
    value = builder.load(_slot(builder, table, word, holds))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_StateType)
def _get(context: Any, builder: Any, owner: _StateType, table: Any, name: str) -> Any:
    word, kind = owner.fields[name]
    if isinstance(kind, _StateType | _ListType):
        return _load_fixed(builder, table, word, _WORD.as_pointer())
    if kind is types.boolean:
        return cgutils.is_not_null(builder, builder.load(_slot(builder, table, word, _WORD)))
    if not isinstance(kind, types.Array):
        return builder.load(_slot(builder, table, word, context.get_value_type(kind)))
    element = context.get_data_type(kind.dtype)
    shape = [_load_fixed(builder, table, word + 1 + axis, _WORD) for axis in range(kind.ndim)]
    data = _load_fixed(builder, table, word, element.as_pointer())
    return contiguous_array(context, builder, kind, data, shape)


@lower_setattr_generic(_StateType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    if kind not in _NUMBERS.values():
        raise TypeError(f"a kernel cannot rebind {name}")
    value = context.cast(builder, args[1], signature.args[1], kind)
    if kind is types.boolean:
        value = builder.zext(value, _WORD)
    builder.store(value, _slot(builder, args[0], word, value.type))


@type_callable(operator.getitem)
def _(context: Any) -> Any:
    return lambda states, index: states.item if isinstance(states, _ListType) else None


@lower_builtin(operator.getitem, _ListType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return _load_fixed(builder, args[0], builder.add(index, _WORD(1)), _WORD.as_pointer())


@type_callable(len)
def _(context: Any) -> Any:
    return lambda states: types.int64 if isinstance(states, _ListType) else None


@lower_builtin(len, _ListType)
def _count(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _load_fixed(builder, args[0], 0, _WORD)
