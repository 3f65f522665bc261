"""Keeps a kernel's machine code from one process to the next, in place of Numba's own cache."""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize, sigutils

from . import cache_files, sources
from .processors import families_of

HOST = "host"
_PYTHON = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
_TOOLS = _PYTHON, np.__version__, numba.__version__, llvmlite.__version__
_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"


def _hash(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:20]


def _identity(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Raises unless the function comes from a file, and closes over nothing but kernels."""
    code, cells = function.__code__, function.__closure__ or ()
    own = sources.digest(function.__module__, code.co_filename), function.__module__
    inner = [_identity(cell.cell_contents.py_func) for cell in cells]
    return *own, function.__qualname__, code.co_firstlineno, inner


class KernelCache(caching.NullCache):
    """Finds code for this very processor, or else what was compiled ahead for its family."""

    ahead_for: ClassVar[str | None] = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _names(self, sig: Any, context: Any) -> list[str]:
        """The files that would serve, the best first; none for a function that cannot be cached."""
        try:
            identity = _identity(self._function)
        except (AttributeError, OSError, ValueError):
            return []
        triple, processor, features = context.codegen().magic_tuple()
        targets = [_hash(processor, features)]
        if self.ahead_for is None:
            targets += families_of(features)
        elif self.ahead_for != HOST:
            targets = [self.ahead_for]
        arguments = [str(kind) for kind in sigutils.normalize_signature(sig)[0]]
        settings = [getattr(config, name) for name in _SETTINGS]
        key = _hash(identity, arguments, _TOOLS, settings, triple)
        return [f"{self._function.__name__.strip('<_>')}-{key}-{target}" for target in targets]

    def load_overload(self, sig: Any, context: Any) -> Any:
        context.refresh()
        for name in self._names(sig, context):
            if (content := cache_files.read(name)) is not None:
                with contextlib.suppress(Exception):  # whatever cannot be loaded is a miss
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, result: Any) -> None:
        try:
            names = self._names(sig, result.target_context)
            if names and not result.library.has_dynamic_globals:  # this process's addresses
                cache_files.write(names[0], serialize.dumps(result._reduce()))
        except Exception:  # a full disk or a changed Numba costs the next start its speed, no more
            if self.ahead_for:
                raise


@contextlib.contextmanager
def compiling_ahead(target: str) -> Iterator[None]:
    """Store code for HOST, or for the family that Numba is set to; failing to store it raises.

    Only code from here is offered to a whole family, so that a trial of NUMBA_CPU_NAME=generic
    does not leave the machine on slow code.
    """
    KernelCache.ahead_for = target
    try:
        yield
    finally:
        KernelCache.ahead_for = None
