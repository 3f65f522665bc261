"""Flush denormal numbers to zero while a kernel runs.

Averages decay toward zero in silence, and a processor can take a hundred times longer over the
last few powers of two. On others than x86 and ARM these functions do nothing.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiling.processors import ARM, X86, architecture
from .compiling.twins import call_llvm, intrinsic

_FLUSH_BITS = {
    X86: 0x8040,  # in MXCSR: flush to zero, and denormals are zero
    ARM: 1 << 24,  # in FPCR: FZ, which does both
}
_MODE, _MXCSR = ir.IntType(64), ir.IntType(32)


def _read_mode(context: Any, builder: Any) -> Any:
    if architecture(context) == ARM:
        return call_llvm(builder, "aarch64.get.fpcr", _MODE)
    slot = cgutils.alloca_once_value(builder, _MXCSR(0))
    if architecture(context) == X86:
        place = builder.bitcast(slot, cgutils.voidptr_t)
        call_llvm(builder, "x86.sse.stmxcsr", ir.VoidType(), place)
    return builder.zext(builder.load(slot), _MODE)


def _write_mode(context: Any, builder: Any, mode: Any) -> None:
    if architecture(context) == ARM:
        call_llvm(builder, "aarch64.set.fpcr", ir.VoidType(), mode)
    elif architecture(context) == X86:
        slot = cgutils.alloca_once_value(builder, builder.trunc(mode, _MXCSR))
        place = builder.bitcast(slot, cgutils.voidptr_t)
        call_llvm(builder, "x86.sse.ldmxcsr", ir.VoidType(), place)


@intrinsic
def flush_denormals() -> int:
    """Returns the caller's mode. Plain Python leaves it as it is."""
    return 0


@flush_denormals.compiled
def _(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mode, bits = _read_mode(context, builder), _FLUSH_BITS.get(architecture(context), 0)
        _write_mode(context, builder, builder.or_(mode, _MODE(bits)))
        return mode

    return types.int64(), generate


@intrinsic
def restore_denormals(mode: int) -> None:
    """Go back to the mode that `flush_denormals` returned."""


@restore_denormals.compiled
def _(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _write_mode(context, builder, args[0])

    return types.none(types.int64), generate
