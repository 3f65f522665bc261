"""One signal as `playback_search` wants it: equally loud at every frequency and every moment.

Two voices correlate by chance wherever their loudest harmonics meet. With every cell of the
spectrogram at one level, chance is Gaussian, and an echo counts wherever a talker leaves a gap.
The gains are real and the windows overlap and add, so no phase is moved.
"""

import numpy as np

from ..base.fft import Fft, forward, inverse, power
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import blur, copy, total

HOP = 256  # coarse samples: a frame of two (64 ms) resolves a voice's harmonics
BINS = HOP + 1
LEVEL_RATE = np.float32(1 / 64)  # a hop's share in the usual power, which so spans a sentence
QUIET_SHARE = np.float32(0.005)  # of a bin's usual power: below it a bin is left quiet
EMPTY_SHARE = 1e-5  # likewise of the frame's mean power: what lies between tones is leakage
LIMIT = np.float32(3)  # on the output: a click is white already, and would match any other
SILENCE = np.float32(1e-12)  # a power far below one step of int16, and far above denormals


class Whitener(State):
    fft: Fft
    window: Floats
    recent: Floats  # a frame: the last hop, and the one being filled
    frame: Floats
    overlap: Floats
    re: Floats
    im: Floats
    now: Floats
    smooth: Floats
    usual: Floats

    def __init__(self) -> None:
        self.fft = Fft(2 * HOP)
        self.window = np.sin(np.pi * np.arange(2 * HOP) / (2 * HOP)).astype(np.float32)
        self.recent, self.frame, self.overlap = zeros(2 * HOP), zeros(2 * HOP), zeros(HOP)
        self.re, self.im, self.now, self.smooth, self.usual = (zeros(BINS) for _ in range(5))


@kernel
def whiten(signal: Whitener, out: Floats) -> None:
    """Finish a hop, and put the one before it in `out`, with a power of about 1 or less."""
    frame, re, im, usual = signal.frame, signal.re, signal.im, signal.usual
    for i in range(2 * HOP):
        frame[i] = signal.recent[i] * signal.window[i]
    copy(signal.recent[HOP:], signal.recent[:HOP])
    forward(signal.fft, frame, 0, (re, im))
    power((re, im), signal.now)
    blur(signal.now, signal.smooth, 0.25)
    floor = np.float32(EMPTY_SHARE * total(signal.smooth) / BINS)
    for k in range(BINS):
        level = signal.smooth[k] + SILENCE
        usual[k] += LEVEL_RATE * (level - usual[k])
        gain = np.sqrt(np.float32(HOP) / (level + QUIET_SHARE * usual[k] + floor))
        re[k], im[k] = re[k] * gain, im[k] * gain
    inverse(signal.fft, (re, im), 0, frame)
    for i in range(HOP):
        out[i] = min(max(signal.overlap[i] + frame[i] * signal.window[i], -LIMIT), LIMIT)
        signal.overlap[i] = frame[HOP + i] * signal.window[HOP + i]
