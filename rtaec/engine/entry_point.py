"""The one crossing from Python into a compiled pipeline."""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types

from rtaec_kernels.base.gil import releasing_gil


@cache
def entry_point(process: Any, pipeline: Any) -> Callable[..., None]:
    """Compile `process` once, for float32 arrays of any strides, and skip Numba's dispatch.

    The result checks nothing: its arrays must be float32 and `(frames, channels)`. It releases
    the GIL for a long block.
    """
    source = types.Array(types.float32, 2, "A", readonly=True, aligned=False)
    target = types.Array(types.float32, 2, "A", aligned=False)
    return releasing_gil(process).compile((pipeline._numba_type_, source, source, target))
