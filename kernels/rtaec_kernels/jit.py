"""How every kernel is compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets a loop vectorise, and nothing that assumes NaN or infinity away.
FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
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


class _DisjointCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(
        fastmath=FASTMATH, error_model="numpy", no_cfunc_wrapper=True, _nrt=False, **options
    )(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process
        dispatcher._cache = _PackageCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile without Numba's runtime: no reference counts, and allocating is a compile error."""
    return _compile(function)


def disjoint_kernel(function: Function) -> Function:
    """A kernel whose array arguments never overlap, so its loops vectorise without checks.

    It takes arrays and numbers only, never a `State`.
    """
    return _compile(function, pipeline_class=_DisjointCompiler)
