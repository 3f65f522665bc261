"""Running kernels as plain Python in a process that has compiled them too."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

from rtaec_kernels.base import jit, state

needs_compiler = pytest.mark.skipif(jit.INTERPRETED, reason="needs compiled kernels")


@contextmanager
def interpreted():
    """Inside, every kernel runs as it does under NUMBA_DISABLE_JIT=1."""
    with (
        mock.patch.object(jit.Kernel, "__call__", lambda self, *args: self.py_func(*args)),
        mock.patch.object(state, "INTERPRETED", True),
        np.errstate(all="ignore"),
    ):
        yield


def memory_of(owner):
    """The arrays that a state and its parts live in, each by the fields that lead to it."""
    found = {"words": owner._words}
    for name, value in owner._owned.items():
        if isinstance(value, np.ndarray):
            found[name] = value
            continue
        for index, part in enumerate(value if isinstance(value, list) else [value]):
            found |= {f"{name}{index}.{path}": array for path, array in memory_of(part).items()}
    return found
