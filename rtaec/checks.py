"""Checks on blocks of samples, and their conversion to and from the kernels' float32."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]

FLOAT32, FLOAT64, INT16 = np.dtype(np.float32), np.dtype(np.float64), np.dtype(np.int16)
INT16_SCALE = np.float32(32768)


def as_columns(name: str, block: Samples, channels: int) -> Samples:
    """`block` as a `(frames, channels)` view, or an error that says what is wrong with it."""
    if not isinstance(block, np.ndarray):
        raise TypeError(f"{name} must be a NumPy array, not {type(block).__name__}")
    if block.dtype not in (FLOAT32, INT16, FLOAT64):
        raise TypeError(f"{name} must have dtype float32, float64 or int16, not {block.dtype}")
    if type(block) is not np.ndarray:
        block = np.asarray(block)
    if block.ndim == 1 and channels == 1:
        return block[:, None]
    if block.ndim == 2 and block.shape[1] == channels:
        return block
    wanted = "(frames,) or (frames, 1)" if channels == 1 else f"(frames, {channels})"
    raise ValueError(
        f"{name} must have shape {wanted}, not {block.shape}: {name}_channels is {channels}"
    )


def check_out(out: Samples, mic: Samples) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.dtype != mic.dtype:
        raise TypeError(f"out must have mic's dtype {mic.dtype}, not {out.dtype}")
    if out.shape != mic.shape:
        raise ValueError(f"out must have mic's shape {mic.shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def to_float32(block: Samples, scratch: Samples) -> Samples:
    """`block` itself if it is float32, or else its values in the start of `scratch`."""
    if block.dtype == FLOAT32:
        return block
    scratch = scratch[: len(block)]
    if block.dtype == INT16:
        scratch[...] = block
        scratch /= INT16_SCALE
    else:
        with np.errstate(over="ignore"):  # becomes infinity, which the kernels count and skip
            scratch[...] = block
    return scratch


def from_float32(block: Samples, out: Samples) -> None:
    """Store `block`, which this spoils, in `out`; int16 saturates."""
    if out.dtype == INT16:
        block *= INT16_SCALE
        np.rint(block, out=block)
        np.minimum(block, INT16_SCALE - 1, out=block)
        np.maximum(block, -INT16_SCALE, out=block)
    out[...] = block
