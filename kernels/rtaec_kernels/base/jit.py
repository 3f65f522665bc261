"""How every kernel is compiled.

On a Numba that they were tested with, `compiling/shortcuts/` shorten the wait. On any other,
Numba's own compiler builds the same kernels. With NUMBA_DISABLE_JIT=1 none is compiled: a kernel
stays the plain function that a debugger can enter.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import ccallback, config
from numba.core.registry import CPUDispatcher

from .compiling.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(config.DISABLE_JIT)
NEWEST_TESTED_NUMBA = 0, 68
SHORTCUTS = tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TESTED_NUMBA
if SHORTCUTS:
    from .compiling import shortcuts

# Everything that lets a loop vectorise, and nothing that assumes NaN or infinity away.
FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = {
    "fastmath": FASTMATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "nopython": True,
}


class Kernel(CPUDispatcher):
    """Python calls this dispatcher; other kernels see `callee` in its place."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


def _compile(function: Function, kind: str) -> Function:
    if INTERPRETED:
        return function
    outer: dict[str, Any] = {"targetoptions": {**_OPTIONS}}
    inner: dict[str, Any] = {"targetoptions": {**_OPTIONS, "no_cpython_wrapper": True}}
    if SHORTCUTS:
        entry = Kernel(function, **outer, pipeline_class=shortcuts.EntryCompiler)
        compiler = shortcuts.CALLEE_COMPILERS[kind]
        entry.callee = shortcuts.Callee(function, **inner, pipeline_class=compiler)
    else:
        entry = Kernel(function, **outer)
        entry.callee = CPUDispatcher(function, **inner)
    entry._cache = KernelCache(function)
    return cast(Function, entry)


def kernel(function: Function) -> Function:
    """Compile without Numba's runtime: no reference counts, and allocating is a compile error."""
    return _compile(function, "plain")


def disjoint_kernel(function: Function) -> Function:
    """A kernel whose array arguments never overlap, so its loops vectorise without checks.

    It takes arrays and numbers only, never a `State`.
    """
    return _compile(function, "disjoint")


def outlined_kernel(function: Function) -> Function:
    """A loop with many callers: built once and called, where `kernel` would copy it into each."""
    return _compile(function, "outlined")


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
