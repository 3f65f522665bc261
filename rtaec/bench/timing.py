"""Timing and measuring any canceller that takes a block of microphone and of reference."""

from collections.abc import Callable, Sequence
from time import perf_counter_ns
from typing import Any

import numpy as np

Step = Callable[[np.ndarray, np.ndarray], Any]

LONGEST_LATENCY_S = 0.1


def in_blocks(signal: np.ndarray, frames: int) -> list[np.ndarray]:
    """Whole blocks of `frames` frames; a remainder is left out."""
    return [signal[at : at + frames] for at in range(0, len(signal) - frames + 1, frames)]


def time_calls(steps: Sequence[Step], mic: np.ndarray, ref: np.ndarray, frames: int) -> np.ndarray:
    """Seconds for each call from Python, with `steps` taking turns at each block."""
    blocks = list(zip(in_blocks(mic, frames), in_blocks(ref, frames), strict=True))
    times = np.empty((len(blocks), len(steps)))
    for row, (heard, played) in enumerate(blocks):
        for column, step in enumerate(steps):
            began = perf_counter_ns()
            step(heard, played)
            times[row, column] = perf_counter_ns() - began
    return times.ravel() / 1e9


def measure_latency(step: Step, samplerate: int, frames: int) -> int:
    """Samples by which the output trails the microphone, with nothing playing.

    The probe comes in bursts, since a suppressor may take steady noise for what it removes.
    """
    length = 2 * samplerate + frames
    gate = np.sin(2 * np.pi * 3 * np.arange(length) / samplerate) > 0.5
    mic = (np.random.default_rng(0).uniform(-0.2, 0.2, length) * gate).astype(np.float32)
    silence = np.zeros(frames, np.float32)
    out = np.concatenate([np.array(step(block, silence)) for block in in_blocks(mic, frames)])
    probe = mic[: len(out) - round(LONGEST_LATENCY_S * samplerate)]
    return int(np.abs(np.correlate(out, probe)).argmax())
