"""The suppressor's short-time spectra, with long frames and little latency.

A frame spans four hops, but its window falls within the last `overlap` samples, and only its last
hop is turned back into sound (the asymmetric windows of Mauler and Martin).
"""

import numpy as np

from ..base.fft import Fft, forward, inverse, power
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy_runs

ERROR, ECHO, REF, GAP = range(4)
RISE_HOPS = 2.75  # the window's rise: all the room there is, for the finest resolution


class Spectra(State):
    window: Floats
    fade_in: Floats
    recent: Floats2  # [signal, sample]: a ring of the three hops before
    oldest: int  # where the first of them begins
    powers: Floats2  # [signal, bin]
    frame: Floats  # scratch
    re: Floats2  # [ERROR or ECHO, bin]
    im: Floats2
    pending: Floats  # the fading end of the last frame
    fft: Fft

    def __init__(self, framing: Framing) -> None:
        size, hop, overlap = framing.size, framing.hop, framing.overlap
        rise = np.arange(size - hop - overlap)[::-1] / min(RISE_HOPS * hop, size - hop - overlap)
        fade = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / overlap)
        window = np.r_[np.cos(np.pi / 2 * np.minimum(rise, 1)) ** 2, np.ones(hop), fade[::-1]]
        self.window, self.fade_in = zeros(size), fade.astype(np.float32)
        self.window[:] = window
        self.recent, self.powers = zeros((4, 3 * hop)), zeros((4, framing.bins))
        self.re, self.im = zeros((2, framing.bins)), zeros((2, framing.bins))
        self.frame, self.pending = zeros(size), zeros(overlap)
        self.fft = framing.fft(size)


@kernel
def analyse(spectra: Spectra, hops: tuple[Floats, Floats, Floats, Floats]) -> None:
    """Take one hop of each signal, in the order ERROR, ECHO, REF, GAP.

    The last may be empty, which leaves its power as it was, and then have two hops the next time.
    """
    frame, window, hop = spectra.frame, spectra.window, len(hops[0])
    oldest = spectra.oldest
    spectra.oldest, c = (oldest + hop) % (3 * hop), (oldest + 2 * hop) % (3 * hop)
    b = spectra.oldest
    copy_runs(hops[GAP], spectra.recent[GAP][c:][: hop * (len(hops[GAP]) > hop)])
    for row in range(GAP if len(hops[GAP]) else REF, -1, -1):  # the first two leave only a power
        recent, new, kept = spectra.recent[row], hops[row][-hop:], min(row, ECHO)
        for k in runs(hop):
            first, second, third, last = recent[k + oldest], recent[k + b], recent[k + c], new[k]
            recent[k + oldest] = last
            frame[k], frame[k + hop] = first * window[k], second * window[k + hop]
            frame[k + 2 * hop] = third * window[k + 2 * hop]
            frame[k + 3 * hop] = last * window[k + 3 * hop]
        spectrum = spectra.re[kept], spectra.im[kept]
        forward(spectra.fft, frame, 0, spectrum)
        power(spectrum, spectra.powers[row])


@kernel
def synthesise(spectra: Spectra, out: Floats) -> None:
    """Turn the error's spectrum into one hop, `overlap` samples later than the one analysed."""
    fade, pending, size = spectra.fade_in, spectra.pending, len(spectra.window)
    frame = spectra.frame[: len(out) + len(fade)]
    inverse(spectra.fft, (spectra.re[ERROR], spectra.im[ERROR]), size - len(frame), frame)
    end, fade_out = frame[len(out) :], spectra.window[size - len(fade) :]
    copy_runs(frame, out)
    for i in range(len(fade)):
        out[i] = pending[i] + fade[i] * fade[i] * frame[i]
        pending[i] = fade_out[i] * end[i]
