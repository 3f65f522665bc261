"""Checks on blocks of samples, and their conversion to and from the kernels' float32."""

from typing import Any

import numpy as np
from numpy import shares_memory
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

Samples = NDArray[Any]
Pcm = bytes | bytearray | memoryview  # or anything else with the buffer protocol

FLOAT32, FLOAT64, INT16 = np.dtype(np.float32), np.dtype(np.float64), np.dtype(np.int16)
INT16_SCALE = np.float32(32768)
PCM_FORMATS = ("B", "b", "c", "h")  # a buffer of floats, read as PCM, would be noise


def pcm_columns(name: str, block: Any, channels: int) -> Samples:
    """A bytes-like `block` of interleaved int16 as a `(frames, channels)` view."""
    try:
        view = memoryview(block)
    except TypeError:
        kind = type(block).__name__
        raise TypeError(f"{name} must be a NumPy array or bytes-like, not {kind}") from None
    if view.format.lstrip("@=<") not in PCM_FORMATS:
        raise TypeError(f"{name} must hold bytes or int16, not items of format {view.format!r}")
    if not view.c_contiguous:
        raise ValueError(f"{name} must be contiguous if it is not a NumPy array")
    if view.nbytes % (frame_bytes := INT16.itemsize * channels):
        raise ValueError(
            f"{name} has {view.nbytes} bytes, which is no whole number of frames: "
            f"one frame of int16 in {channels} channel(s) takes {frame_bytes}"
        )
    return np.frombuffer(view, INT16).reshape(-1, channels)  # Numba runs on little-endian only


def as_columns(name: str, block: Samples | Pcm, channels: int) -> Samples:
    """`block` as a `(frames, channels)` view, or an error that says what is wrong with it."""
    if not isinstance(block, np.ndarray):
        return pcm_columns(name, block, channels)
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


def out_columns(out: Samples | Pcm, mic: Samples | Pcm, heard: Samples) -> Samples:
    """`out` as a view like `heard`, which is `mic`'s, if it can take the result."""
    if not isinstance(mic, np.ndarray):
        if isinstance(out, np.ndarray):
            raise TypeError("out must be bytes-like, as mic is, not a NumPy array")
        clean = pcm_columns("out", out, heard.shape[1])
        if clean.nbytes != heard.nbytes:
            raise ValueError(f"out must have mic's {heard.nbytes} bytes, not {clean.nbytes}")
    elif not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    elif out.dtype != mic.dtype:
        raise TypeError(f"out must have mic's dtype {mic.dtype}, not {out.dtype}")
    elif out.shape != mic.shape:
        raise ValueError(f"out must have mic's shape {mic.shape}, not {out.shape}")
    else:
        clean = out if out.ndim == 2 else out[:, None]
    if not clean.flags.writeable:
        raise ValueError("out is read-only")
    return clean


def is_plain_out(out: Any, mic: Samples, ref: Samples) -> bool:
    """A quick yes to the usual `out`. After a no, `out_columns` and `check_overlap` decide."""
    return (
        (
            out is mic
            or (
                type(out) is type(mic)
                and out.dtype is mic.dtype
                and out.shape == mic.shape
                and not shares_memory(out, mic)
            )
        )
        and out.flags.writeable
        and not shares_memory(out, ref)
    )


def _in_place(out: Samples, source: Samples) -> bool:
    """Whether each frame of `out` can overlap only the same frame of `source`, read by then."""
    if len(out) == 1:
        return True
    bounds = *byte_bounds(out[:1]), *byte_bounds(source[:1])
    return out.strides[0] == source.strides[0] and max(bounds) - min(bounds) <= abs(out.strides[0])


def _trails(out: Samples, source: Samples) -> bool:
    """Whether each frame of `out` ends before the next frame of `source` begins."""
    step = source.strides[0]
    return 0 < out.strides[0] <= step and byte_bounds(out[:1])[1] <= byte_bounds(source[1:])[0]


def check_overlap(out: Samples, mic: Samples, ref: Samples | None) -> None:
    """Refuse an `out` whose writing could spoil input that is yet to be read."""
    if shares_memory(out, mic) and not _in_place(out, mic):
        raise ValueError("out overlaps mic at another offset: pass mic itself, or other memory")
    if (
        ref is not None
        and shares_memory(out, ref)
        and not (_in_place(out, ref) or _trails(out, ref))
    ):
        raise ValueError("out overlaps frames of ref that are yet to be read: pass other memory")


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


def quantise(samples: np.ndarray, bits: int) -> np.ndarray:
    """Round and saturate to `bits`, held in the top of an int32."""
    scale = 2.0 ** (bits - 1)
    whole = np.clip(np.rint(samples.astype(np.float64) * scale), -scale, scale - 1)
    return whole.astype(np.int32) << (32 - bits)
