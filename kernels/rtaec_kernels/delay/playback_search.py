"""Where, in all the reference that was or will be played, is the sound that the microphone hears?

The engine's delay search cannot see a reference that is still queued. This one can: at up to
8 kHz, it correlates each quarter second of the whitened microphone with the whole whitened queue
and its recent past, a segment at a time. A chance peak is as high as a faint echo's, but does not
return at the same lag, so each lag keeps leaky sums of its correlation z:

    slow ← SLOW · slow + z        quick ← QUICK · quick + z        capped ← SLOW · capped + clip(z)

The evidence, in standard deviations of chance, is the slow sum's, but no more than the quick one
bears out: it gathers over a second or two, and is gone soon after the echo has moved. The capped
sum says whether several windows agree: two voices, synthetic ones above all, can share a syllable.
"""

import functools
import math

import numpy as np

from ..base.fft import Fft, forward, inverse
from ..base.jit import disjoint_kernel, kernel
from ..base.state import Floats, Floats2, State, reserved, zeros
from ..base.vectors import fill

RATE_HZ = 8000  # at most; a talker masks the echo least above 2 kHz
WINDOW = 2048  # coarse samples of microphone
SIZE = 16384  # coarse samples of reference in one transform
LAGS = SIZE - WINDOW  # that one segment covers
PAST = 48000  # the longest delay looked at: 6 s, beyond any that the engine follows
GROUP = 1024  # lags that share one estimate of the correlation's noise
LEAST_NOISE = 0.1 * WINDOW  # that estimate's floor: a window that is mostly silent counts for less
SLOW, QUICK = np.float32(0.85), np.float32(0.4)  # a window: memories of 1.6 s and 0.3 s
SLOW_TO_EVIDENCE = np.float32(np.sqrt(1 - SLOW**2))
QUICK_TO_EVIDENCE = SLOW_TO_EVIDENCE * (1 - QUICK) / (1 - SLOW)  # the same for a steady echo
CAP = np.float32(5)  # the most that one window adds to the capped sum ...
LASTING = 5.5 / SLOW_TO_EVIDENCE  # ... which so needs three for this
NOTABLE = np.float32(3)  # less evidence than this decides nothing, and most groups have none
# Loops and jingles repeat, and long stalls are rare: each second from where the echo was discounts
# the evidence by this much, down to half.
DOUBT_PER_S = 0.06


@functools.cache
def _planned_fft() -> Fft:
    """Its tables are large, so all searches read the same."""
    return Fft(SIZE)


class Search(State):
    ref: Floats  # ring of whitened coarse reference
    mic: Floats  # the window being filled
    fft: Fft
    mic_spectrum: Floats2  # real and imaginary parts
    spectrum: Floats2
    work: Floats
    slow: Floats2  # (segments, LAGS)
    quick: Floats2
    capped: Floats2
    summed: int  # segments whose sums are up to date
    reach: int  # the longest delay that the engine finds unaided
    good_delay: int  # where the echo was last found
    at_good_delay: float  # the evidence that it is still there
    inside: float  # the best evidence so far for a delay within reach ...
    inside_delay: int
    outside: float  # ... and, discounted, for one that is not
    outside_delay: int

    def __init__(self, frames: int, reach: int) -> None:
        self.ref = reserved(frames)
        self.slow, self.quick, self.capped = reserved((3, frames // LAGS + 1, LAGS))
        self.mic, self.work = zeros(WINDOW), zeros(SIZE)
        self.fft = _planned_fft().with_own_scratch()
        self.mic_spectrum, self.spectrum = zeros((2, SIZE // 2 + 1)), zeros((2, SIZE // 2 + 1))
        self.reach = reach


@kernel
def begin(search: Search) -> None:
    """Take the window in `mic`, which may then be filled again."""
    forward(search.fft, search.mic, 0, (search.mic_spectrum[0], search.mic_spectrum[1]))
    search.inside = search.outside = search.at_good_delay = 0.0


@disjoint_kernel
def _times_conjugate(re: Floats, im: Floats, other_re: Floats, other_im: Floats) -> None:
    for k in range(len(re)):
        a, b, c, d = re[k], im[k], other_re[k], other_im[k]
        re[k], im[k] = a * c + b * d, b * c - a * d


@kernel
def _correlate(search: Search, start: int, written: int) -> None:
    """work[i] ← how well the window matches the reference from `start + i`."""
    work, ref, re, im = search.work, search.ref, search.spectrum[0], search.spectrum[1]
    at = start % len(ref)
    for i in range(SIZE):
        work[i] = ref[at] if 0 <= start + i < written else 0
        at = at + 1 if at + 1 < len(ref) else 0
    forward(search.fft, work, 0, (re, im))
    _times_conjugate(re, im, search.mic_spectrum[0], search.mic_spectrum[1])
    inverse(search.fft, (re, im), 0, work)


@disjoint_kernel
def _weigh(now: Floats, slow: Floats, quick: Floats, capped: Floats) -> int:
    """Turn a group's correlation into evidence, in place; count the lags that are NOTABLE."""
    power, notable = np.float32(0), 0
    for i in range(GROUP):
        power += now[i] * now[i]
    scale = np.float32(1 / math.sqrt(max(np.float64(power) / GROUP, LEAST_NOISE)))
    for i in range(GROUP):
        z = now[i] * scale + np.float32(1e-9)  # keeps the sums out of denormals in silence
        slow[i], quick[i] = SLOW * slow[i] + z, QUICK * quick[i] + z
        capped[i] = SLOW * capped[i] + (CAP if z > CAP else -CAP if z < -CAP else z)
        gathered, lately = SLOW_TO_EVIDENCE * abs(slow[i]), QUICK_TO_EVIDENCE * abs(quick[i])
        now[i] = gathered if gathered < lately else lately
        notable += now[i] > NOTABLE
    return notable


@kernel
def _keep_best(search: Search, evidence: Floats, capped: Floats, longest: int) -> None:
    for i in range(GROUP):
        delay = longest - i
        if 0 <= delay <= search.reach:
            # A peak between two lags is a third lower in each, and must not lose to its own repeat.
            beside = max(evidence[max(i - 1, 0)], evidence[min(i + 1, GROUP - 1)])
            if evidence[i] >= beside and evidence[i] ** 2 + beside**2 > search.inside**2:
                search.inside, search.inside_delay = np.sqrt(evidence[i] ** 2 + beside**2), delay
        elif evidence[i] > search.outside and abs(capped[i]) > LASTING:
            doubt = min(1 + DOUBT_PER_S * abs(delay - search.good_delay) / RATE_HZ, 2.0)
            if evidence[i] > doubt * search.outside:
                search.outside, search.outside_delay = evidence[i] / doubt, delay


@kernel
def scan(search: Search, segment: int, window_end: int, written: int) -> bool:
    """Weigh one segment's lags; False if it lies beyond `written`, and so do all after it."""
    longest = PAST - segment * LAGS
    start = window_end - WINDOW - longest
    if start >= written or segment == len(search.slow):
        search.summed = segment
        return False
    slow, quick, capped = search.slow[segment], search.quick[segment], search.capped[segment]
    if segment >= search.summed:
        fill(slow, 0.0)
        fill(quick, 0.0)
        fill(capped, 0.0)
    _correlate(search, start, written)
    for first in range(0, LAGS, GROUP):
        now = search.work[first : first + GROUP]
        if _weigh(now, slow[first:], quick[first:], capped[first:]):
            _keep_best(search, now, capped[first:], longest - first)
    if 0 <= longest - search.good_delay < LAGS:
        search.at_good_delay = search.work[longest - search.good_delay]
    return True
