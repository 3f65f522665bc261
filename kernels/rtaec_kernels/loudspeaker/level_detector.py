"""The reference's peak level, step by step, in each of the ways that a compressor may measure it.

There are two bands, all of the signal and the signal less its bass, which small loudspeakers cut
ahead of their limiter. In each the peak is held for windows of 1, 2, 4, ... steps.
"""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lanes import WIDTH
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import peak

STEPS_PER_HOP = 4  # 2 ms: half that fits a fast limiter 1 to 3 dB closer, at twice the cost
WINDOWS = 7
LONGEST_HOLD = 2 ** (WINDOWS - 1)  # steps
LEVELS = 2 * WINDOWS
BASS_HZ = 600.0  # a little over where laptops' and phones' loudspeakers give out


class LevelDetector(State):
    peaks: Floats2  # [band, step], the newest last
    coefficients: Floats  # of a Butterworth high-pass: b0, a1, a2
    memory: Floats  # its last two inner values
    treble: Floats

    def __init__(self, framing: Framing, remembered_steps: int) -> None:
        self.peaks = zeros((2, remembered_steps + LONGEST_HOLD))
        self.coefficients, self.memory, self.treble = zeros(3), zeros(2), zeros(framing.hop)
        k = math.tan(math.pi * BASS_HZ / framing.samplerate)
        damping = math.sqrt(2) * k
        self.coefficients[:] = 1, 2 * (k * k - 1), 1 - damping + k * k
        self.coefficients[:] /= 1 + damping + k * k


@kernel
def age(steps: Floats) -> None:
    """Make room for a hop's steps at the end."""
    for n in range(len(steps) - STEPS_PER_HOP):
        steps[np.uint64(n)] = steps[np.uint64(n + STEPS_PER_HOP)]


@kernel
def detect(detector: LevelDetector, ref: Floats) -> None:
    """Append the peaks of one hop."""
    b0, a1, a2 = detector.coefficients[0], detector.coefficients[1], detector.coefficients[2]
    last, earlier, size = detector.memory[0], detector.memory[1], len(ref) // STEPS_PER_HOP
    for pair in range(len(ref) // 2):  # the second sample does not wait for the first
        n, m = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        first = ref[n] - a2 * earlier - a1 * last
        second = ref[m] - a1 * ref[n] + a1 * a2 * earlier + (a1 * a1 - a2) * last
        detector.treble[n] = b0 * (first - last - last + earlier)
        detector.treble[m] = b0 * (second - first - first + last)
        last, earlier = second, first
    detector.memory[0], detector.memory[1] = last, earlier
    for band in range(2):
        peaks, signal = detector.peaks[band], detector.treble if band else ref
        age(peaks)
        for step in range(STEPS_PER_HOP):
            peaks[step - STEPS_PER_HOP] = peak(signal[step * size :][:size])


@kernel
def read_levels(detector: LevelDetector, ago: int, levels: Floats2) -> None:
    """Fill `levels[step, band · window]` for the steps that begin `ago` steps back."""
    for band in range(2):
        peaks = detector.peaks[band]
        for step in range(len(levels)):
            now = len(peaks) - ago + step
            top = peaks[np.uint64(now)]
            for k in range(WINDOWS):
                window = peaks[now + 1 - (1 << k) :][: 1 << k]
                for n in range(len(window) // 2 if len(window) < WIDTH else 0):
                    top = max(top, window[np.uint64(n)])
                levels[step, band * WINDOWS + k] = top if len(window) < WIDTH else peak(window)
