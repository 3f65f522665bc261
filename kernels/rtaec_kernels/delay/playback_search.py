"""Where, in all the reference that was or will be played, is the sound that the microphone hears?

The engine's delay search cannot see a reference that is still queued. This one can: at about
4 kHz, it correlates each quarter second of the microphone with the whole queue and its recent
past, a segment at a time, with the phase transform (Knapp and Carter, 1976). A chance peak is as
high as a faint echo's, but does not return at the same lag, so the evidence for a lag is the
lesser of its peaks in two windows running.
"""

import numpy as np
from rocket_fft import c2r, r2c

from ..base.jit import disjoint_kernel, kernel
from ..base.state import Complexes, Floats, Floats2, Ints, State, zeros

RATE_HZ = 4000  # speech is strongest below 2 kHz
WINDOW = 1024  # coarse samples of microphone
SIZE = 16384  # coarse samples of reference in one transform
LAGS = SIZE - WINDOW  # that one segment covers
PAST = 24000  # the longest delay looked at: 6 s, beyond any that the engine follows
GROUP = 512  # lags that share one estimate of the correlation's noise
NOTABLE = np.float32(3)  # less evidence than this decides nothing, and most groups have none
TINY = np.float32(1e-20)


class Search(State):
    ref: Floats  # ring of coarse reference
    mic: Floats  # the window being filled, then zeros
    taper: Floats
    mic_spectrum: Complexes
    spectrum: Complexes
    work: Floats
    axes: Ints
    before: Floats2  # (segments, LAGS): the previous window's correlation
    reach: int  # the longest delay that the engine finds unaided
    good_delay: int  # where the echo was last found
    at_good_delay: float  # the evidence that it is still there
    inside: float  # the best evidence so far for a delay within reach ...
    inside_delay: int
    outside: float  # ... and for one that is not
    outside_delay: int

    def __init__(self, frames: int, reach: int) -> None:
        self.ref = np.zeros(frames, np.float32)
        self.before = np.zeros((frames // LAGS + 1, LAGS), np.float32)
        self.mic, self.work, self.axes = zeros(SIZE), zeros(SIZE), zeros(1, np.int64)
        self.mic_spectrum = zeros(SIZE // 2 + 1, np.complex64)
        self.spectrum = zeros(SIZE // 2 + 1, np.complex64)
        self.taper = np.sqrt(np.hanning(WINDOW)).astype(np.float32)
        self.reach = reach


@kernel
def begin(search: Search) -> None:
    """Take the window in `mic`, which may then be filled again."""
    r2c(search.mic, search.mic_spectrum, search.axes, True, 1.0, 1)
    search.inside = search.outside = search.at_good_delay = 0.0


@kernel
def _correlate(search: Search, start: int, written: int) -> None:
    """work[i] ← how well the window matches the reference from `start + i`; noise has RMS 1."""
    work, spectrum, ref = search.work, search.spectrum, search.ref
    at = start % len(ref)
    for i in range(SIZE):
        work[i] = ref[at] if 0 <= start + i < written else 0
        at = at + 1 if at + 1 < len(ref) else 0
    r2c(work, spectrum, search.axes, True, 1.0, 1)
    for k in range(len(spectrum)):
        cross = spectrum[k] * search.mic_spectrum[k].conjugate()
        scale = np.float32(1) / np.sqrt(cross.real * cross.real + cross.imag * cross.imag + TINY)
        spectrum[k] = np.complex64(complex(cross.real * scale, cross.imag * scale))
    c2r(spectrum, work, search.axes, False, SIZE**-0.5, 1)


@disjoint_kernel
def _confirm(now: Floats, before: Floats) -> int:
    """Turn a group's correlation into evidence, in place; count the lags that are NOTABLE."""
    power, notable = np.float32(0), 0
    for i in range(GROUP):
        power += now[i] * now[i]
    # Where most of the segment is silent, the noise gathers in the lags of the rest.
    scale = np.float32(1 / np.sqrt(power / GROUP) if power > GROUP else 1)
    for i in range(GROUP):
        peak = abs(now[i]) * scale
        now[i] = peak if peak < before[i] else before[i]
        before[i] = peak
        notable += now[i] > NOTABLE
    return notable


@kernel
def _keep_best(search: Search, evidence: Floats, longest: int) -> None:
    for i in range(GROUP):
        if 0 <= longest - i <= search.reach:
            if evidence[i] > search.inside:
                search.inside, search.inside_delay = evidence[i], longest - i
        elif evidence[i] > search.outside:
            search.outside, search.outside_delay = evidence[i], longest - i


@kernel
def scan(search: Search, segment: int, window_end: int, written: int) -> bool:
    """Weigh one segment's lags; False if it lies beyond `written`, and so do all after it."""
    longest = PAST - segment * LAGS
    start = window_end - WINDOW - longest
    if start >= written or segment == len(search.before):
        return False
    _correlate(search, start, written)
    for first in range(0, LAGS, GROUP):
        now, before = search.work[first : first + GROUP], search.before[segment, first:]
        if _confirm(now, before):
            _keep_best(search, now, longest - first)
    if 0 <= longest - search.good_delay < LAGS:
        search.at_good_delay = search.work[longest - search.good_delay]
    return True
