"""Recordings at rates above the canceller's own are cleaned at a whole fraction of theirs."""

import math
import numbers

import numpy as np
import soxr

from rtaec.canceller import EchoCanceller
from rtaec.engine.options import MAX_SAMPLERATE

MAX_FILE_SAMPLERATE = 384000
BUFFER_FRAMES = 8192  # at the canceller's rate: several times what two resamplers hold back


def decimation_for(samplerate: int) -> int:
    """1 for a rate that the canceller takes, and for anything that it should be left to refuse."""
    if not isinstance(samplerate, numbers.Real) or not samplerate > MAX_SAMPLERATE:
        return 1
    if samplerate > MAX_FILE_SAMPLERATE:
        raise ValueError(f"samplerate must be at most {MAX_FILE_SAMPLERATE}, not {samplerate}")
    return math.ceil(samplerate / MAX_SAMPLERATE)


class Decimated:
    """`process` and `latency` of `aec`, for signals at `factor` times its rate."""

    def __init__(self, aec: EchoCanceller, factor: int) -> None:
        self._aec = aec
        self._down = soxr.ResampleStream(factor, 1, aec.mic_channels + aec.ref_channels)
        self._up = soxr.ResampleStream(1, factor, aec.mic_channels)
        self._ready = np.zeros((factor * BUFFER_FRAMES, aec.mic_channels), np.float32)
        self.latency = factor * (BUFFER_FRAMES + aec.latency)

    def process(self, mic: np.ndarray, ref: np.ndarray) -> np.ndarray:
        both = self._down.resample_chunk(np.ascontiguousarray(np.hstack([mic, ref])))
        clean = self._aec.process(*np.hsplit(both, [self._aec.mic_channels]))
        ready = np.concatenate([self._ready, self._up.resample_chunk(clean)])
        self._ready = ready[len(mic) :]
        return ready[: len(mic)]
