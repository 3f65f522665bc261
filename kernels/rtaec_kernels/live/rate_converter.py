"""Sample-rate conversion from one ring to another, for use inside an audio callback.

A causal polyphase filter. With the two rates in the ratio up : down,

    target[n] = Σ_k h[n·down mod up, k] · source[⌊n·down / up⌋ − k]
"""

import math

import numpy as np

from ..base.jit import kernel
from ..base.state import Floats2, State
from .ring import Ring, fence

# The filter's length in samples of the lower rate; half of it is its delay, 2 ms at 16 kHz.
SPAN = 64
# With this window and length, aliases are 80 dB down and 84% of the band is flat.
KAISER_BETA = 8.0
CUTOFF = 0.92  # of the lower Nyquist frequency, so that the stop band begins there


class RateConverter(State):
    source: Ring
    target: Ring
    h: Floats2  # (up, taps)
    down: int

    def __init__(self, source: Ring, source_rate: int, target: Ring, target_rate: int) -> None:
        common = math.gcd(source_rate, target_rate)
        self.source, self.target, self.down = source, target, source_rate // common
        self.h = _design(target_rate // common, self.down)


def _design(up: int, down: int) -> Floats2:
    if up == down:
        return np.ones((1, 1), np.float32)
    taps = math.ceil(SPAN * max(1, down / up))
    t = np.arange(up * taps) - up * taps / 2
    h = np.sinc(CUTOFF * t / max(up, down)) * np.kaiser(len(t) + 1, KAISER_BETA)[:-1]
    return np.ascontiguousarray((h * up / h.sum()).reshape(taps, up).T, np.float32)


@kernel
def frames_needed(converter: RateConverter, frames: int) -> int:
    """How many more frames the source needs for the target to grow by `frames`."""
    last = converter.target.written + frames - 1
    return max(0, last * converter.down // len(converter.h) + 1 - converter.source.written)


@kernel
def convert(converter: RateConverter, most: int) -> None:
    """Extend the target as far as the source allows, by `most` frames at most."""
    x, y, h = converter.source.samples, converter.target.samples, converter.h
    up, down = len(h), converter.down
    start = converter.target.written
    end = min(start + most, (converter.source.written * up + down - 1) // down)
    for n in range(start, end):
        newest, phase = divmod(n * down, up)
        for c in range(x.shape[1]):
            total = np.float32(0)
            for k in range(h.shape[1]):
                total += h[phase, k] * x[(newest - k) & (len(x) - 1), c]
            y[n & (len(y) - 1), c] = total
    fence()
    converter.target.written = end
