"""`traced`: run a Python function once, at compile time, and keep the vector code that it spells.

Python's own loops, lists and recursion are unrolled on the way; `repeat` is a loop that stays.
Numba infers no types for any of it, so long straight code compiles many times faster than in a
kernel. A vector is as wide as the processor's registers, so that a butterfly fits into them.

Called from Python, the same function runs at once on the plain twins of `Value` and `Memory`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from ..compiling.arrays import start_of
from ..compiling.processors import has_wide_vectors
from ..compiling.twins import call_llvm, intrinsic

NARROW, WIDE = 8, 16  # float32 a vector: the second under AVX-512

_INDEX = ir.IntType(32)
_FLAGS = ("contract", "nsz")  # fuse products with sums, and drop the sums with zero


@dataclass
class Value:
    """A whole number or a vector, known only at run time. Python's numbers mix with it."""

    builder: Any
    code: Any

    @property
    def size(self) -> int:
        return getattr(self.code.type, "count", 1)

    def constant(self, number: float) -> "Value":
        numbers = [float(number)] * self.size if self.size > 1 else number
        return Value(self.builder, self.code.type(numbers))

    def _apply(self, name: str, other: "Value | float") -> "Value":
        code = (other if isinstance(other, Value) else self.constant(other)).code
        if self.size > 1:
            code = getattr(self.builder, "f" + name)(self.code, code, flags=_FLAGS)
        else:
            code = getattr(self.builder, name)(self.code, code)
        return Value(self.builder, code)

    def __add__(self, other: "Value | float") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._apply("mul", other)

    def __floordiv__(self, other: int) -> "Value":
        return self._apply("udiv", other)

    def __neg__(self) -> "Value":
        return self.constant(0) - self

    def pick(self, lanes: Sequence[int], other: "Value | None" = None) -> "Value":
        """A vector of these lanes; from `size` on they are `other`'s."""
        mask = ir.VectorType(_INDEX, self.size)(list(lanes))
        code = self.builder.shuffle_vector(self.code, (other or self).code, mask)
        return Value(self.builder, code)


def lesser(a: Value, b: Value) -> Value:
    """Of two whole numbers."""
    if not isinstance(a, Value):
        return min(a, b)
    return Value(
        a.builder, a.builder.select(a.builder.icmp_signed("<", a.code, b.code), a.code, b.code)
    )


@dataclass
class Memory:
    """A place in a contiguous float32 array. Nothing checks the bounds."""

    builder: Any
    pointer: Any
    width: int  # of a vector
    mask: Any = None

    def __add__(self, offset: Value | int) -> "Memory":
        index = offset.code if isinstance(offset, Value) else _INDEX(offset)
        return replace(self, pointer=self.builder.gep(self.pointer, [index]))

    def only(self, order: range, count: Value) -> "Memory":
        """The same place, for just those lanes whose number in `order` is under `count`."""
        builder, kind = self.builder, ir.VectorType(_INDEX, self.width)
        first = builder.insert_element(kind(None), builder.trunc(count.code, _INDEX), _INDEX(0))
        counts = Value(builder, first).pick([0] * self.width).code
        return replace(self, mask=builder.icmp_signed("<", kind(list(order)), counts))

    def _vector(self) -> tuple[Any, Any]:
        kind = ir.VectorType(ir.FloatType(), self.width)
        return kind, self.builder.bitcast(self.pointer, kind.as_pointer())

    def _masked(self, action: str, result: Any, *arguments: Any) -> Any:
        return call_llvm(self.builder, f"masked.{action}.v{self.width}f32", result, *arguments)

    def load(self) -> Value:
        kind, place = self._vector()
        if self.mask is None:
            return Value(self.builder, self.builder.load(place, align=4))
        code = self._masked("load", kind, place, _INDEX(4), self.mask, kind(None))
        return Value(self.builder, code)

    def store(self, value: Value) -> None:
        _, place = self._vector()
        if self.mask is None:
            self.builder.store(value.code, place, align=4)
        else:
            self._masked("store", ir.VoidType(), value.code, place, _INDEX(4), self.mask)

    def store_lane(self, value: Value, lane: int) -> None:
        self.builder.store(self.builder.extract_element(value.code, _INDEX(lane)), self.pointer)

    def splat(self) -> Value:
        """The one number here, in every lane."""
        number, empty = self.builder.load(self.pointer), ir.VectorType(ir.FloatType(), self.width)
        first = self.builder.insert_element(empty(None), number, _INDEX(0))
        return Value(self.builder, first).pick([0] * self.width)


class _PlainVector(np.ndarray[Any, Any]):
    def constant(self, number: float) -> "_PlainVector":
        return np.full_like(self, number)

    def pick(self, lanes: Sequence[int], other: "_PlainVector | None" = None) -> "_PlainVector":
        both = self if other is None else np.concatenate([self, other])
        return both[list(lanes)].view(_PlainVector)


@dataclass
class _PlainMemory:
    array: NDArray[np.float32]
    start: int = 0
    lanes: Any = range(WIDE)
    width = WIDE

    def __add__(self, offset: int) -> "_PlainMemory":
        return _PlainMemory(self.array, self.start + offset, self.lanes)

    def only(self, order: range, count: int) -> "_PlainMemory":
        return _PlainMemory(self.array, self.start, np.flatnonzero(np.less(order, count)))

    def load(self) -> _PlainVector:
        value = np.zeros(WIDE, np.float32)
        value[self.lanes] = self.array[np.add(self.lanes, self.start)]
        return value.view(_PlainVector)

    def store(self, value: _PlainVector) -> None:
        self.array[np.add(self.lanes, self.start)] = value[self.lanes]

    def store_lane(self, value: _PlainVector, lane: int) -> None:
        self.array[self.start] = value[lane]

    def splat(self) -> _PlainVector:
        return np.full(WIDE, self.array[self.start]).view(_PlainVector)


def repeat(count: Value) -> Iterator[Value]:
    """`range(count)` at run time. The body is traced once, and cannot rebind a variable."""
    if not isinstance(count, Value):
        yield from range(count)
        return
    with cgutils.for_range(count.builder, count.code) as loop:
        yield Value(count.builder, loop.index)


def traced(function: Callable[..., None]) -> Any:
    """Make `function` callable from a kernel.

    It gets a `Memory` for each contiguous float32 array, and a `Value` for each whole number.
    """

    @intrinsic
    def call(*args: Any) -> None:
        function(*(_PlainMemory(arg) if isinstance(arg, np.ndarray) else arg for arg in args))

    @call.compiled
    def _(typing: Any, *kinds: Any) -> Any:
        kinds = tuple(types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds)
        arrays = [kind for kind in kinds if kind != types.int64]
        if any((kind.dtype, kind.layout) != (types.float32, "C") for kind in arrays):
            return None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            wide = has_wide_vectors(*context.codegen().magic_tuple()[1:])

            def wrap(kind: Any, code: Any) -> Value | Memory:
                if kind == types.int64:
                    return Value(builder, code)
                return Memory(builder, start_of(builder, code), WIDE if wide else NARROW)

            function(*map(wrap, kinds, cgutils.unpack_tuple(builder, args[0])))

        return types.none(types.StarArgTuple(kinds)), generate

    return call
