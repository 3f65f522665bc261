"""Indexing of contiguous arrays by whole numbers, in a fraction of the IR that Numba writes for it.

Numba's general form goes through the stack, which LLVM undoes; but most of a kernel is indexing,
and writing, printing and parsing all that is a large share of the compile time.
"""

from typing import Any

from numba import types
from numba.core import lowering

_NITEMS, _ITEMSIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # the fields of Numba's array


def contiguous_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """An array of type `kind` over memory that it does not own."""
    itemsize = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    array, items = context.get_constant_null(kind), context.get_constant(types.intp, 1)
    for axis in reversed(range(kind.ndim)):
        array = builder.insert_value(array, shape[axis], [_SHAPE, axis])
        array = builder.insert_value(array, builder.mul(items, itemsize), [_STRIDES, axis])
        items = builder.mul(items, shape[axis])
    for field, value in ((_NITEMS, items), (_ITEMSIZE, itemsize), (_DATA, data)):
        array = builder.insert_value(array, value, field)
    return array


class Lower(lowering.Lower):
    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """The address and the shape of array[index], or None to leave it to Numba."""
        kind, by, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        kinds = list(by) if isinstance(by, types.BaseTuple) else [by]
        if self.context.enable_boundscheck or not (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Number)
            and (kind.layout, kind.aligned) == ("C", True)
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        shape = [builder.extract_value(value, [_SHAPE, axis]) for axis in range(kind.ndim)]
        address = builder.extract_value(value, _DATA)
        for axis, each in enumerate(kinds):
            i = builder.extract_value(given, axis) if isinstance(by, types.BaseTuple) else given
            i = self.context.cast(builder, i, each, types.intp)
            if each.signed:
                from_end = builder.icmp_signed("<", i, i.type(0))
                i = builder.select(from_end, builder.add(i, shape[axis]), i)
            for length in shape[axis + 1 :]:
                i = builder.mul(i, length)
            address = builder.gep(address, [i], inbounds=True)
        return address, shape[len(kinds) :]

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (place := self._locate(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind, (address, shape) = signature.return_type, place
        if shape:
            item = contiguous_array(self.context, self.builder, kind, address, shape)
        else:
            item = self.builder.load(address)
        return self.context.cast(self.builder, item, kind, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        place = self._locate(target, index)
        if place is None or place[1]:
            return super().lower_setitem(target, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(target.name).dtype
        item = self.context.cast(self.builder, self.loadvar(value.name), *kinds)
        return self.builder.store(item, place[0])
