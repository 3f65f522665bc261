"""How every kernel is compiled and cached. This file and state.py lean on Numba's internals."""

import contextlib
import gc
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import types
from numba.core import caching, ccallback, codegen, compiler, registry

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets a loop vectorise, and nothing that assumes NaN or infinity away.
FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}

_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()


class _PackageCache(caching.FunctionCache):
    """Numba's disk cache, but stale once any file here changes: a kernel embeds its callees."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(
            self._cache_path, self._impl.filename_base, _DIGEST
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next start its speed, no more
            super().save_overload(sig, data)


class _UnbuiltLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):
    """Stops at LLVM's IR, which is all that a calling kernel needs.

    Left alone, Numba optimises and assembles each function together with all its callees, so the
    innermost are built once for every level above them. That doubles a pipeline's compile time.
    """

    disjoint = False

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_compile, state.flags.noalias = True, self.disjoint
        state.library = _UnbuiltLibrary(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        key = object().__sizeof__  # the dispatcher wants some unique built-in
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _DisjointCompiler(_CalleeCompiler):
    disjoint = True


class _Callee(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One version for all whole numbers, not one more for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(registry.CPUDispatcher):
    """Python calls this dispatcher; other kernels see `callee` in its place."""

    callee: Any

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_

    def compile(self, sig: Any) -> Any:
        """With the cycle collector paused, which otherwise takes a fifth of the time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()


def _compile(function: Function, callee_compiler: type) -> Function:
    options = {
        "fastmath": FASTMATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": False,
        "nopython": True,
    }
    dispatcher = _Kernel(function, targetoptions=options)
    inner = {**options, "no_cpython_wrapper": True}
    dispatcher.callee = _Callee(function, targetoptions=inner, pipeline_class=callee_compiler)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile without Numba's runtime: no reference counts, and allocating is a compile error."""
    return _compile(function, _CalleeCompiler)


def disjoint_kernel(function: Function) -> Function:
    """A kernel whose array arguments never overlap, so its loops vectorise without checks.

    It takes arrays and numbers only, never a `State`.
    """
    return _compile(function, _DisjointCompiler)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now for C to call, without the GIL, at the result's `address`."""
    options = {"error_model": "numpy"}  # `carray` needs the runtime, though it counts nothing
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, options)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _PackageCache(function)
    compiled.compile()
    return compiled
