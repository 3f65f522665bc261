"""One signal as the delay search wants it: at about 4 kHz, in blocks, with a flat spectrum."""

import numpy as np

from ..base.fft import Spectrum, power
from ..base.fir import filter_every
from ..base.framing import LANES, SEARCH_HOP, Framing
from ..base.jit import kernel
from ..base.simd import lanes
from ..base.simd.lane_math import root
from ..base.simd.lanes import splat
from ..base.simd.runs import runs
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, blur, copy, slide, total

BLOCK_HOPS = 8  # 64 ms: resolves a voice's harmonics
BLOCK = BLOCK_HOPS * SEARCH_HOP  # samples at the low rate
LOWPASS_SPAN = 4  # output samples; what this lets alias is alike in both signals
EMPHASIS = 0.9  # a first difference keeps the bass from leaking over an unwindowed spectrum
LEVEL_MEMORY_S = 2.0  # a sentence
QUIET_SHARE = 0.02  # of a bin's usual power: below it a bin is left quiet, not whitened
EMPTY_SHARE = 1e-4  # likewise of the block's mean power: what lies between tones is leakage


def tilted_lowpass(factor: int, span: int, band: float) -> Floats:
    """Taps for `filter_every`: `span` low-rate samples long, passing `band` of that rate's."""
    taps = span * factor
    lowpass = np.sinc(band * (np.arange(taps) - (taps - 1) / 2) / factor) * np.hamming(taps)
    emphasis = np.r_[-EMPHASIS, np.zeros(factor - 1), 1]
    taps_in_all = np.convolve(lowpass / factor, emphasis).astype(np.float32)
    return np.pad(taps_in_all, (-len(taps_in_all) % LANES, 0))  # whole vectors


class Decimator(State):
    factor: int
    rate: float
    lowpass: Floats
    recent: Floats  # at the full rate
    low: Floats  # two blocks at the low rate
    usual: Floats
    now: Floats
    smooth: Floats

    def __init__(self, framing: Framing) -> None:
        self.factor = factor = framing.hop // SEARCH_HOP
        self.rate = BLOCK_HOPS * framing.hop_s / LEVEL_MEMORY_S
        self.lowpass = tilted_lowpass(factor, LOWPASS_SPAN, 0.9)
        self.recent, self.low = zeros(framing.hop + len(self.lowpass)), zeros(2 * BLOCK)
        self.usual, self.now, self.smooth = zeros(BLOCK), zeros(BLOCK), zeros(BLOCK)


@kernel
def decimate(signal: Decimator, hop: Floats, phase: int) -> None:
    """Put one hop into the newer block of `low`, as its hop number `phase`."""
    slide(signal.recent, hop)
    out = signal.low[BLOCK + phase * SEARCH_HOP :][:SEARCH_HOP]
    filter_every(signal.lowpass, signal.recent[signal.factor :], signal.factor, out)


@kernel
def whiten(signal: Decimator, spectrum: Spectrum) -> float:
    """Flatten a block's spectrum and end the block. Returns near 0 in a pause, else near 1."""
    (re, im), usual, smooth = spectrum, signal.usual, signal.smooth
    power(spectrum, signal.now)
    blur(signal.now, smooth, 0.3)
    floor, filled = EMPTY_SHARE * total(smooth) / BLOCK + TINY, splat(0)
    for k in runs(BLOCK):
        usual[k] += signal.rate * (smooth[k] - usual[k])
        inverse_power = 1 / (smooth[k] + QUIET_SHARE * usual[k] + floor)
        gain = root(inverse_power)
        re[k], im[k] = re[k] * gain, im[k] * gain
        filled += smooth[k] * inverse_power
    copy(signal.low[BLOCK:], signal.low[:BLOCK])
    return np.float64(lanes.total(filled)) / BLOCK
