"""Flush denormal numbers to zero while a kernel runs.

Averages decay toward zero in silence, and x86 processors take up to a hundred times longer over
the last few powers of two. Other processors need no help, and there these functions do nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiling.twins import intrinsic

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_BITS = 0x8040  # MXCSR: flush to zero, and denormals are zero
_MODE = ir.IntType(32)


def _access(builder: Any, name: str, mode: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, mode)
    if _X86:
        pointer = builder.bitcast(slot, cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [pointer.type])
        builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [pointer])
    return builder.load(slot)


@intrinsic
def flush_denormals() -> int:
    """Returns the caller's mode. Plain Python leaves it as it is."""
    return 0


@flush_denormals.compiled
def _(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mode = _access(builder, "llvm.x86.sse.stmxcsr", _MODE(0))
        _access(builder, "llvm.x86.sse.ldmxcsr", builder.or_(mode, _MODE(_FLUSH_BITS)))
        return mode

    return types.int32(), generate


@intrinsic
def restore_denormals(mode: int) -> int:
    """Go back to the mode that `flush_denormals` returned."""
    return mode


@restore_denormals.compiled
def _(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _access(builder, "llvm.x86.sse.ldmxcsr", args[0])

    return types.int32(types.int32), generate
