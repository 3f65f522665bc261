"""`traced`: run a Python function once, at compile time, and keep the vector code that it spells.

Python's own loops, lists and recursion are unrolled on the way; `repeat` is a loop that stays.
Numba infers no types for any of it, so long straight code compiles many times faster than in a
kernel. The vectors are LLVM's, which splits them into whatever registers the processor has.

Called from Python, the same function runs at once on the plain twins of `Value` and `Memory`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from ..compiling.twins import intrinsic

WIDTH = 8  # float32 a vector: a butterfly on more would not fit AVX2's sixteen registers

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_FLAGS = ("contract", "nsz")  # fuse products with sums, and drop the sums with zero


@dataclass
class Value:
    """A whole number or a vector, known only at run time. Python's numbers mix with it."""

    builder: Any
    code: Any

    def constant(self, number: float) -> "Value":
        kind = self.code.type
        return Value(self.builder, kind([float(number)] * WIDTH if kind == _VECTOR else number))

    def _apply(self, name: str, other: "Value | float") -> "Value":
        code = (other if isinstance(other, Value) else self.constant(other)).code
        if code.type == _VECTOR:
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

    def __neg__(self) -> "Value":
        return self.constant(0) - self

    def pick(self, lanes: Sequence[int], other: "Value | None" = None) -> "Value":
        """A vector of these lanes; from WIDTH on they are `other`'s."""
        mask = ir.VectorType(_INDEX, WIDTH)(list(lanes))
        code = self.builder.shuffle_vector(self.code, (other or self).code, mask)
        return Value(self.builder, code)


@dataclass
class Memory:
    """A place in a contiguous float32 array. Nothing checks the bounds."""

    builder: Any
    pointer: Any

    def __add__(self, offset: Value | int) -> "Memory":
        index = offset.code if isinstance(offset, Value) else _INDEX(offset)
        return Memory(self.builder, self.builder.gep(self.pointer, [index]))

    def _vector(self) -> Any:
        return self.builder.bitcast(self.pointer, _VECTOR.as_pointer())

    def load(self) -> Value:
        return Value(self.builder, self.builder.load(self._vector(), align=4))

    def store(self, value: Value) -> None:
        self.builder.store(value.code, self._vector(), align=4)

    def store_lane(self, value: Value, lane: int) -> None:
        self.builder.store(self.builder.extract_element(value.code, _INDEX(lane)), self.pointer)

    def splat(self) -> Value:
        """The one number here, in every lane."""
        number = self.builder.load(self.pointer)
        first = self.builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return Value(self.builder, first).pick([0] * WIDTH)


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

    def __add__(self, offset: int) -> "_PlainMemory":
        return _PlainMemory(self.array, self.start + offset)

    def load(self) -> _PlainVector:
        return self.array[self.start : self.start + WIDTH].copy().view(_PlainVector)

    def store(self, value: _PlainVector) -> None:
        self.array[self.start : self.start + WIDTH] = value

    def store_lane(self, value: _PlainVector, lane: int) -> None:
        self.array[self.start] = value[lane]

    def splat(self) -> _PlainVector:
        return np.full(WIDTH, self.array[self.start]).view(_PlainVector)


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
            def wrap(kind: Any, code: Any) -> Value | Memory:
                if kind == types.int64:
                    return Value(builder, code)
                return Memory(builder, context.make_array(kind)(context, builder, code).data)

            function(*map(wrap, kinds, cgutils.unpack_tuple(builder, args[0])))

        return types.none(types.StarArgTuple(kinds)), generate

    return call
