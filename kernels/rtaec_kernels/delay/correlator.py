"""Where the echo is: a whitened cross-correlation over all delays, at about 4 kHz.

The method is Knapp and Carter's phase transform, computed in partitions. Once a block, each
signal is whitened; the hops between share the work of adding their product to each partition's
cross-spectrum and of looking for the peak.
"""

import math

import numpy as np

from ..base.fft import Fft, forward, inverse
from ..base.framing import LANES, SEARCH_HOP, Framing
from ..base.jit import kernel, outlined_kernel
from ..base.simd.lane_math import at_least
from ..base.simd.lanes import splat, total
from ..base.simd.runs import runs
from ..base.state import Doubles, Floats, Floats2, State, zeros
from ..base.vectors import TINY, dot, first_reaching, peak
from .decimator import BLOCK, BLOCK_HOPS, Decimator, decimate, whiten

MEMORY_S = 0.9  # of signal, not of silence; 300 ppm of drift moves the peak by one lag in it
FORGETTING_KEEP = 0.1  # of the past, once the echo is lost: the old peak must not hide a new one
QUIET_WEIGHT = 0.4  # of a full bin: silence while the reference plays speaks against an echo
FAINT_ENERGY = 1.0  # of about 256 in a full block: a near-silent block is no evidence
CHANCE_FLOOR = 1e-6  # of two neighbours' variance: a partition that is all but empty scores low
SCAN_HOPS = 5  # share one scan; the peak is known that long after its block
REST_BLOCKS = 4  # between scans while the filter is known to fit


class Correlator(State):
    factor: int
    block_s: float
    mic: Decimator
    ref: Decimator
    taper: Floats
    fft: Fft
    scratch: Floats  # one block
    mic_re: Floats
    mic_im: Floats
    ref_re: Floats2  # a ring of blocks
    ref_im: Floats2
    cross_re: Floats2  # [partition, bin]; a partition holds BLOCK lags
    cross_im: Floats2
    chance: Doubles  # each partition's variance, were the signals unrelated
    scores: Floats  # squared correlation over variance, for each lag
    tops: Doubles  # each partition's best score
    lags: int
    blocks: int
    silent_blocks: int
    phase: int
    done: int  # partitions that have taken the last block
    scanning: bool
    keep: float
    forgetting: bool
    lag: float  # of the last scan's peak, in samples at the full rate
    score: float  # its height in standard deviations
    rival: float  # the highest score further off than a room's early reflections

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.factor, self.block_s = framing.hop // SEARCH_HOP, BLOCK_HOPS * framing.hop_s
        self.mic, self.ref = Decimator(framing), Decimator(framing)
        edge = np.minimum(np.arange(BLOCK) + 0.5, BLOCK - 0.5 - np.arange(BLOCK))
        self.taper = np.sin(np.pi / 2 * np.minimum(edge / SEARCH_HOP, 1), dtype=np.float32) ** 2
        self.lags = longest_delay // self.factor + 2
        self.done = count = 2 * math.ceil(self.lags / (2 * BLOCK))
        self.fft, self.scratch = framing.fft(2 * BLOCK), zeros(BLOCK)
        self.mic_re, self.mic_im = zeros(BLOCK), zeros(BLOCK)
        self.ref_re, self.ref_im = zeros((count, BLOCK)), zeros((count, BLOCK))
        self.cross_re, self.cross_im = (zeros((count, BLOCK + LANES)) for _ in range(2))
        self.chance, self.tops = zeros(count, np.float64), zeros(count, np.float64)
        self.scores = zeros(count * BLOCK)


@kernel
def _take_block(search: Correlator, resting: bool) -> None:
    tapered, mic = search.scratch, search.mic.low[BLOCK:]
    for i in runs(BLOCK):
        tapered[i] = mic[i] * search.taper[i]
    search.blocks += 1
    slot = search.blocks % len(search.ref_re)
    of_mic, of_ref = (search.mic_re, search.mic_im), (search.ref_re[slot], search.ref_im[slot])
    forward(search.fft, tapered, BLOCK, of_mic)
    forward(search.fft, search.ref.low, 0, of_ref)
    whiten(search.mic, of_mic)
    filled = whiten(search.ref, of_ref)
    search.keep = FORGETTING_KEEP if search.forgetting else 1 - filled * search.block_s / MEMORY_S
    search.silent_blocks = search.silent_blocks + 1 if filled == 0 else 0
    if search.silent_blocks <= len(search.ref_re):
        search.done, search.forgetting = 0, False
    search.scanning = not resting or search.blocks % REST_BLOCKS == 0


@outlined_kernel
def accumulate(
    keep: float, m_re: Floats, m_im: Floats, x_re: Floats, x_im: Floats, re: Floats, im: Floats
) -> float:
    """C = keep·C + M·X*; returns the energy added, as if the microphone were not quiet."""
    energy = splat(0)
    for k in runs(len(m_re)):
        a, b = m_re[k] * x_re[k] + m_im[k] * x_im[k], m_im[k] * x_re[k] - m_re[k] * x_im[k]
        energy += at_least(a * a + b * b, QUIET_WEIGHT * (x_re[k] * x_re[k] + x_im[k] * x_im[k]))
        re[k], im[k] = keep * re[k] + a, keep * im[k] + b
    return np.float64(total(energy))


@kernel
def _update(search: Correlator, p: int) -> None:
    slot = (search.blocks - p) % len(search.ref_re)
    re, im, x_re, x_im = (
        search.cross_re[p],
        search.cross_im[p],
        search.ref_re[slot],
        search.ref_im[slot],
    )
    added = accumulate(search.keep, search.mic_re, search.mic_im, x_re, x_im, re, im)
    search.chance[p] = search.keep**2 * search.chance[p] + added / (2 * BLOCK * BLOCK)


@kernel
def _scan(search: Correlator, first: int) -> None:
    """Score the lags of two partitions."""
    re, im, correlation = search.cross_re, search.cross_im, search.scratch
    floor = CHANCE_FLOOR * (search.chance[first] + search.chance[first + 1])
    for p in range(first, first + 2):
        inverse(search.fft, (re[p], im[p]), 0, correlation)
        # Tones and music correlate at every lag, far above chance; only a lone peak counts.
        variance = max(search.chance[p] + floor, dot(correlation, correlation) / BLOCK)
        scale, scores = (
            np.float32(1 / (variance + TINY)),
            search.scores[: search.lags][p * BLOCK :][:BLOCK],
        )
        for i in range(len(scores)):
            scores[i] = scale * correlation[i] * correlation[i]
        search.tops[p] = peak(scores)


@kernel
def _find_peak(search: Correlator) -> None:
    best, scores = 0, search.scores
    for p in range(len(search.tops)):
        best = p if search.tops[p] > search.tops[best] else best
    at = best * BLOCK + first_reaching(scores[best * BLOCK :], search.tops[best])
    before, after = scores[max(at - 1, 0)], scores[min(at + 1, len(scores) - 1)]
    bend = 2 * scores[at] - before - after
    search.lag = (at + (at > 0) * 0.5 * (after - before) / (bend + TINY)) * search.factor
    search.score = math.sqrt(scores[at])
    earlier, later = scores[: max(at - BLOCK, 0)], scores[min(at + BLOCK, len(scores)) :]
    search.rival = math.sqrt(max(peak(earlier), peak(later)))


@kernel
def score_near(search: Correlator, lag: float, reach: float) -> float:
    """The best score within `reach` samples of `lag`."""
    best, last = np.float32(0), len(search.scores) - 1
    low, high = int((lag - reach) / search.factor), int((lag + reach) / search.factor) + 1
    for i in range(max(low, 0), min(high, last) + 1):
        best = max(best, search.scores[i])
    return math.sqrt(best)


@kernel
def first_above(search: Correlator, score: float, low: float, high: float) -> float:
    """The least lag from `low` on with more than this score, or `high` if there is none before."""
    last = min(int(high / search.factor), len(search.scores))
    for i in range(max(int(low / search.factor), 0), last):
        if search.scores[i] > score * score:
            return float(i * search.factor)
    return high


@kernel
def fresh_score(search: Correlator, lag: float) -> float:
    """How far the last block alone supports the correlation at `lag`, in standard deviations."""
    f, at = np.float32, min(max(round(lag / search.factor), 0), search.lags - 1)
    p, slot = at // BLOCK, (search.blocks - at // BLOCK) % len(search.ref_re)
    m_re, m_im, x_re, x_im = search.mic_re, search.mic_im, search.ref_re[slot], search.ref_im[slot]
    re, im, cosine, sine = (
        search.cross_re[p],
        search.cross_im[p],
        search.fft.turns[0],
        search.fft.turns[1],
    )
    fresh, whole, energy = f(0), f(0), f(0)
    for k in range(BLOCK):
        turn, sign = k * (at % BLOCK) % BLOCK, f(1 - 2 * (k * (at % BLOCK) // BLOCK % 2))
        a, b = m_re[k] * x_re[k] + m_im[k] * x_im[k], m_im[k] * x_re[k] - m_re[k] * x_im[k]
        fresh += sign * (a * cosine[turn] - b * sine[turn])
        whole += sign * (re[k] * cosine[turn] - im[k] * sine[turn])
        energy += a * a + b * b
    return np.float64(fresh if whole > 0 else -fresh) / math.sqrt(energy / 2 + FAINT_ENERGY)


@kernel
def forget_peaks(search: Correlator) -> None:
    """Drop most of the past at the next block."""
    search.forgetting = True


@kernel
def advance_search(search: Correlator, mic: Floats, ref: Floats, resting: bool) -> bool:
    """Take one hop. True when a scan has just ended and `lag` and `score` are new.

    It scans less often while `resting`: the echo is known to be where it was.
    """
    decimate(search.mic, mic, search.phase)
    decimate(search.ref, ref, search.phase)
    search.phase = (search.phase + 1) % BLOCK_HOPS
    if search.phase == 0:
        _take_block(search, resting)
        return False
    count, first = len(search.ref_re), search.done
    search.done = min(first + 2 * math.ceil(count / (2 * SCAN_HOPS)), count)
    for p in range(first, search.done):
        _update(search, p)
        if search.scanning and p % 2:
            _scan(search, p - 1)
    ended = search.scanning and first < search.done == count
    if ended:
        _find_peak(search)
    return ended
