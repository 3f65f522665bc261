"""A caller's block as a kernel's `(frames, channels)`, read straight from NumPy's own record.

Numba's general way, and a view to give a mono block its second axis, would cost a microsecond.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_HEAD_WORDS = object.__basicsize__ // 8  # of every Python object
_DATA, _AXES, _SHAPE, _STRIDES = range(_HEAD_WORDS, _HEAD_WORDS + 4)  # fixed by NumPy's C interface


class Columns(types.Array):
    """Takes a float32 array of one or two axes and any strides, and checks none of that."""

    def __init__(self) -> None:
        super().__init__(types.float32, 2, "A", name="columns", aligned=False)


register_model(Columns)(models.ArrayModel)


@unbox(Columns)
def _unbox(kind: Columns, given: Any, c: Any) -> Any:
    builder, array = c.builder, c.context.make_array(kind)(c.context, c.builder)

    def field(word: int, holds: Any) -> Any:
        place = builder.gep(builder.bitcast(given, _WORD.as_pointer()), [_WORD(word)])
        return builder.load(builder.bitcast(place, holds.as_pointer()))

    last = builder.sub(builder.sext(field(_AXES, ir.IntType(32)), _WORD), _WORD(1))
    shape, strides = (
        [builder.load(builder.gep(field(word, _WORD.as_pointer()), [i])) for i in (_WORD(0), last)]
        for word in (_SHAPE, _STRIDES)
    )
    shape[1] = builder.select(builder.icmp_signed(">", last, _WORD(0)), shape[1], _WORD(1))
    data = field(_DATA, array.data.type)
    populate_array(array, data, shape, strides, itemsize=_WORD(4), meminfo=None)
    return NativeValue(array._getvalue())
