"""Cancelling in whole arrays."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from rtaec.base.lazy_signal import BLOCK_FRAMES, Signal
from rtaec.base.samples import INT16_SCALE, quantise
from rtaec.engine.options import MAX_CHANNELS, check_pairs
from rtaec.offline.cancelling_pass import Pass
from rtaec.offline.remarks import remarks
from rtaec.offline.voice_guard import REMEDY


def cancel(
    mic: np.ndarray,
    ref: np.ndarray,
    samplerate: int,
    *,
    offset_s: float | None = None,
    twice: bool = False,
    **options: Any,
) -> np.ndarray:
    """`mic` without the echo of `ref`: lined up with `mic`, and of its shape and dtype.

    Both are `(frames,)` or `(frames, channels)`; float32, float64 or int16. They may differ in
    length, have started at any time, and lack stretches. NaN and infinity count as silence.
    A reference that holds the microphone is rid of it first, with a `UserWarning`; where the voice
    cannot be kept, `ValueError` is raised.

    Args:
        offset_s: How much later a sound comes in `mic` than in `ref`, roughly: the search
            begins there. With `max_delay_ms=0` there is no search, and it is taken as exact.
        twice: Learn from the recording first, so that its start gets the converged filter.
        options: Those of `EchoCanceller`.
    """
    mic_signal, ref_signal = _signal("mic", mic, samplerate), _signal("ref", ref, samplerate)
    check_pairs("mic", mic_signal.channels, ref_signal.channels, samplerate)
    run = Pass(mic_signal, ref_signal, offset_s, options)
    run.align()
    for message in remarks(run, "mic", "ref", samplerate, REMEDY):
        warnings.warn(message, stacklevel=2)
    if twice:
        run.rehearse()
    clean = np.empty((len(mic), mic_signal.channels), mic.dtype)
    done = 0
    for step in run.steps():
        block = quantise(step.clean, 16) >> 16 if mic.dtype.kind == "i" else step.clean
        clean[done : done + len(block)] = block
        done += len(block)
    run.check_voice()
    return clean.reshape(mic.shape)


def _signal(name: str, samples: np.ndarray, samplerate: int) -> Signal:
    if not isinstance(samples, np.ndarray):
        raise TypeError(f"{name} must be a NumPy array, not {type(samples).__name__}")
    if samples.dtype.name not in ("float32", "float64", "int16"):
        raise TypeError(f"{name} must be float32, float64 or int16, not {samples.dtype}")
    columns = samples[:, None] if samples.ndim == 1 else samples
    if columns.ndim != 2 or not 1 <= columns.shape[1] <= MAX_CHANNELS:
        raise ValueError(
            f"{name} has shape {samples.shape}; it must be (frames,) or (frames, channels), "
            f"with 1 to {MAX_CHANNELS} channels"
        )

    def blocks() -> Iterator[np.ndarray]:
        for start in range(0, len(columns), BLOCK_FRAMES):
            with np.errstate(over="ignore"):
                block = columns[start : start + BLOCK_FRAMES].astype(np.float32)
            block[~np.isfinite(block)] = 0
            yield block / INT16_SCALE if samples.dtype.kind == "i" else block

    return Signal(samplerate, columns.shape[1], blocks)
