"""Let other threads run while a pipeline works through a long block."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import kernel

# Getting the GIL back can take Python's switch interval, 5 ms, which an audio callback cannot
# spare. No block of up to 20 ms is this long at any rate, and its work far outweighs the handover.
LONG_BLOCK_FRAMES = 2048


@intrinsic
def _call(typing: Any, callee: Any, arguments: Any, release: Any) -> Any:
    """callee(*arguments), unless a thread is in such a call on the same state: then False."""
    inner = typing.resolve_function_type(callee, tuple(arguments), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled, python = callee.dispatcher.overloads[inner.args], context.get_python_api(builder)
        context.add_linking_libs([compiled.library])
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        busy, word = values[0], values[0].type.pointee  # a state's first word; the GIL guards it
        free = builder.icmp_signed("==", builder.load(busy), word(0))
        with builder.if_then(free):
            builder.store(word(1), busy)
            thread = python.alloca_obj()
            with builder.if_then(args[2]):
                builder.store(builder.bitcast(python.save_thread(), python.pyobj), thread)
            status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, inner, values)
            with builder.if_then(args[2]):  # also after an error, which needs the GIL to be raised
                python.restore_thread(builder.bitcast(builder.load(thread), python.voidptr))
            builder.store(word(0), busy)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
        return free

    return types.boolean(callee, arguments, types.boolean), generate


def releasing_gil(process: Any) -> Any:
    """The kernel `process(state, mic, ref, out)`, for Python to call: long blocks free the GIL."""

    def process_block(state: Any, mic: Any, ref: Any, out: Any) -> None:
        if not _call(process, (state, mic, ref, out), len(mic) >= LONG_BLOCK_FRAMES):
            raise RuntimeError("another thread is in process() of this canceller")

    return kernel(process_block)
