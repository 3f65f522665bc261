"""Shorter ways through Numba's compiler, which lean on its internals.

`jit.py` imports them only on a Numba that they were tested with. Start at `compiler`, which puts
in `inference` and `lowering`; that uses `indexing`.
"""

from .compiler import CALLEE_COMPILERS, Callee, EntryCompiler

__all__ = ["CALLEE_COMPILERS", "Callee", "EntryCompiler"]
