"""How every kernel is compiled. Only this folder leans on Numba's internals.

With NUMBA_DISABLE_JIT=1 none is: a kernel stays the plain function that a debugger can enter.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import ccallback, config, registry
from numba.core.compiler_lock import global_compiler_lock

from .compiling.cache import KernelCache
from .compiling.compiler import CalleeCompiler, DisjointCompiler, EntryCompiler, OutlinedCompiler
from .compiling.inference import hurried, with_roomy_stack

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(config.DISABLE_JIT)

# Everything that lets a loop vectorise, and nothing that assumes NaN or infinity away.
FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


class _Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version for all whole numbers, not one more for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Kernel(registry.CPUDispatcher):
    """Python calls this dispatcher; other kernels see `callee` in its place."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, hurried(self.typingctx):
            return with_roomy_stack(super().compile, sig)


def _compile(function: Function, callee_compiler: type) -> Function:
    if INTERPRETED:
        return function
    options = {
        "fastmath": FASTMATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "nopython": True,
    }
    dispatcher = Kernel(function, targetoptions=options, pipeline_class=EntryCompiler)
    inner = {**options, "no_cpython_wrapper": True}
    dispatcher.callee = _Callee(function, targetoptions=inner, pipeline_class=callee_compiler)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile without Numba's runtime: no reference counts, and allocating is a compile error."""
    return _compile(function, CalleeCompiler)


def disjoint_kernel(function: Function) -> Function:
    """A kernel whose array arguments never overlap, so its loops vectorise without checks.

    It takes arrays and numbers only, never a `State`.
    """
    return _compile(function, DisjointCompiler)


def outlined_kernel(function: Function) -> Function:
    """A loop with many callers: built once and called, where `kernel` would copy it into each."""
    return _compile(function, OutlinedCompiler)


def plain(function: Function) -> Function:
    """A kernel's own Python, for a rare call from Python that is not worth compiling."""
    return getattr(function, "py_func", function)


def require_compiler(purpose: str) -> None:
    if INTERPRETED:
        raise RuntimeError(f"{purpose} needs compiled kernels: unset NUMBA_DISABLE_JIT")


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now for C to call, without the GIL, at the result's `address`."""
    options = {"error_model": "numpy"}  # `carray` needs the runtime, though it counts nothing
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled
