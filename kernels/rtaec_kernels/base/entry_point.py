"""The one crossing from Python into a pipeline, which lets other threads run in a long block."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .compiling.columns import Columns
from .compiling.twins import intrinsic
from .jit import INTERPRETED, kernel

# Getting the GIL back can take Python's switch interval, 5 ms, which an audio callback cannot
# spare. No block of up to 20 ms is this long at any rate, and its work far outweighs the handover.
LONG_BLOCK_FRAMES = 2048


@intrinsic
def _call(callee: Any, arguments: Any, release: bool) -> bool:
    """callee(*arguments), unless a thread is in such a call on the same state: then False."""
    words = arguments[0]._words
    if words[0]:
        return False
    words[0] = 1
    try:
        with np.errstate(all="ignore"):  # compiled code overflows and divides by zero in silence
            callee(*arguments)
    finally:
        words[0] = 0
    return True


@_call.compiled
def _(typing: Any, callee: Any, arguments: Any, release: Any) -> Any:
    inner = typing.resolve_function_type(callee, tuple(arguments), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled, python = callee.dispatcher.overloads[inner.args], context.get_python_api(builder)
        context.add_linking_libs([compiled.library])
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        busy, word = values[0], values[0].type.pointee  # a state's first word
        free = builder.extract_value(builder.cmpxchg(busy, word(0), word(1), "acquire"), 1)
        with builder.if_then(free):
            thread = python.alloca_obj()
            with builder.if_then(args[2]):
                builder.store(builder.bitcast(python.save_thread(), python.pyobj), thread)
            status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, inner, values)
            with builder.if_then(args[2]):  # also after an error, which needs the GIL to be raised
                python.restore_thread(builder.bitcast(builder.load(thread), python.voidptr))
            builder.store_atomic(word(0), busy, "release", align=8)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
        return free

    return types.boolean(callee, arguments, types.boolean), generate


@functools.cache
def entry_point(process: Any, pipeline: Any) -> Callable[..., None]:
    """The kernel `process(pipeline, mic, ref, out)`, compiled now and without Numba's dispatch.

    The result checks nothing: its arrays must be float32, and `(frames, channels)` or
    `(frames,)`, of any strides. It releases the GIL for a long block.
    """

    def process_block(state: Any, mic: Any, ref: Any, out: Any) -> None:
        if not _call(process, (state, mic, ref, out), len(mic) >= LONG_BLOCK_FRAMES):
            raise RuntimeError("another thread is in process() of this canceller")

    if INTERPRETED:
        return lambda state, *blocks: process_block(state, *(np.atleast_2d(x.T).T for x in blocks))
    compiled: Any = kernel(process_block)
    return compiled.compile((pipeline._numba_type_, Columns(), Columns(), Columns()))
