"""Where the echo is: a whitened cross-correlation over all delays, at about 4 kHz.

The method is Knapp and Carter's phase transform, computed in partitions. Every BLOCK_HOPS hops
one block of each signal is whitened; the hops between share the work of adding it to each
partition's cross-spectrum and of looking for the peak.
"""

import math

import numpy as np

from .fft import Fft, forward, inverse, join, power, split
from .framing import SEARCH_HOP, Framing
from .jit import disjoint_kernel, kernel
from .state import Doubles, Floats, Floats2, State, zeros
from .vectors import TINY, blur, copy, dot, fill, peak, slide, total

BLOCK_HOPS = 8
BLOCK = BLOCK_HOPS * SEARCH_HOP  # samples at the low rate; also the lags in one partition
BATCH = 4  # partitions scanned in one call of the FFT
LOWPASS_SPAN = 4  # length of the decimating filter, in output samples
MEMORY_S = 0.9  # of signal, not of silence
LEVEL_MEMORY_S = 2.0
QUIET_SHARE = 0.02  # of a bin's usual power: below it a bin is left quiet, not whitened
EMPHASIS = 0.9
FAINT_ENERGY = 1.0
DOUBTING_KEEP = 0.2


class Whitener(State):
    recent: Floats  # at the full rate
    low: Floats  # two blocks at the low rate
    usual: Floats
    now: Floats
    smooth: Floats

    def __init__(self, hop: int, taps: int) -> None:
        self.recent, self.low = zeros(hop + taps), zeros(2 * BLOCK)
        self.usual, self.now, self.smooth = zeros(BLOCK), zeros(BLOCK), zeros(BLOCK)


class DelaySearch(State):
    factor: int
    block_s: float
    lowpass: Floats
    taper: Floats
    mic: Whitener
    ref: Whitener
    fft: Fft
    mic_re: Floats
    mic_im: Floats
    ref_re: Floats2  # a ring of blocks
    ref_im: Floats2
    cross_re: Floats2  # [partition, bin]
    cross_im: Floats2
    chance: Doubles  # each partition's variance, were the signals unrelated
    scores: Floats  # squared correlation over variance, for each lag
    tops: Doubles  # each partition's best score
    turns: Floats2  # cosine and sine, once round the transform
    lags: int
    blocks: int
    phase: int
    scanned: int
    keep: float
    doubting: bool  # set it when the echo is lost: the next block all but replaces the past
    lag: float  # of the last scan's peak, in samples at the full rate
    score: float  # its height in standard deviations

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.factor = factor = framing.hop // SEARCH_HOP
        self.block_s = BLOCK_HOPS * framing.hop_s
        taps = LOWPASS_SPAN * factor
        lowpass = np.sinc(0.9 * (np.arange(taps) - (taps - 1) / 2) / factor) * np.hamming(taps)
        # Pre-emphasis keeps the bass from leaking over the rest of an unwindowed spectrum.
        emphasis = np.r_[-EMPHASIS, np.zeros(factor - 1), 1]
        self.lowpass = np.convolve(lowpass / factor, emphasis).astype(np.float32)
        edge = np.minimum(np.arange(BLOCK) + 0.5, BLOCK - 0.5 - np.arange(BLOCK))
        self.taper = np.sin(np.pi / 2 * np.minimum(edge / SEARCH_HOP, 1), dtype=np.float32) ** 2
        self.mic, self.ref = (Whitener(framing.hop, len(self.lowpass)) for _ in range(2))
        self.lags = longest_delay // factor + 2
        count = math.ceil(self.lags / BLOCK)
        self.fft = Fft(BATCH, 2 * BLOCK)
        self.mic_re, self.mic_im = zeros(BLOCK), zeros(BLOCK)
        self.ref_re, self.ref_im = zeros((count, BLOCK)), zeros((count, BLOCK))
        self.cross_re, self.cross_im = zeros((count, BLOCK)), zeros((count, BLOCK))
        self.chance, self.tops = zeros(count, np.float64), zeros(count, np.float64)
        self.scores = zeros(count * BLOCK)
        angles = np.pi * np.arange(2 * BLOCK) / BLOCK
        self.turns = np.array([np.cos(angles), np.sin(angles)], np.float32)
        self.scanned = count


@disjoint_kernel
def _filter_every(taps: Floats, x: Floats, step: int, out: Floats) -> None:
    for i in range(len(out)):
        window, value = x[(i + 1) * step :], np.float32(0)
        for j in range(len(taps)):
            value += taps[j] * window[j]
        out[i] = value


@kernel
def _decimate(search: DelaySearch, side: Whitener, hop: Floats) -> None:
    slide(side.recent, hop)
    out = side.low[BLOCK + search.phase * SEARCH_HOP :][:SEARCH_HOP]
    _filter_every(search.lowpass, side.recent, search.factor, out)


@kernel
def _whiten(search: DelaySearch, side: Whitener, row: int, re: Floats, im: Floats) -> float:
    """Returns how much of the block is signal: near 0 in a pause, near 1 otherwise."""
    f = np.float32
    split(search.fft.parts[row], re, im)
    power(search.fft.parts[row], side.now)
    blur(side.now, side.smooth, 0.3)
    rate, quiet, filled = f(search.block_s / LEVEL_MEMORY_S), f(QUIET_SHARE), f(0)
    floor = f(1e-4 * total(side.smooth) / BLOCK + TINY)
    for k in range(len(re)):
        side.usual[k] += rate * (side.smooth[k] - side.usual[k])
        inverse_power = f(1) / (side.smooth[k] + quiet * side.usual[k] + floor)
        gain = np.sqrt(inverse_power)
        re[k], im[k] = re[k] * gain, im[k] * gain
        filled += side.smooth[k] * inverse_power
    copy(side.low[BLOCK:], side.low[:BLOCK])
    return float(filled) / BLOCK


@kernel
def _take_block(search: DelaySearch) -> None:
    fft, padded, mic = search.fft, search.fft.samples[0], search.mic.low[BLOCK:]
    fill(padded[:BLOCK], 0.0)
    for i in range(BLOCK):
        padded[BLOCK + i] = mic[i] * search.taper[i]
    copy(search.ref.low, fft.samples[1])
    forward(fft, 2)
    search.blocks += 1
    slot = search.blocks % len(search.ref_re)
    _whiten(search, search.mic, 0, search.mic_re, search.mic_im)
    filled = _whiten(search, search.ref, 1, search.ref_re[slot], search.ref_im[slot])
    search.keep = 1 - filled * search.block_s / MEMORY_S
    if search.doubting:
        search.keep, search.doubting = DOUBTING_KEEP, False
    search.scanned = 0


@disjoint_kernel
def _accumulate(
    keep: float, m_re: Floats, m_im: Floats, x_re: Floats, x_im: Floats, re: Floats, im: Floats
) -> float:
    """C = keep·C + M·X*; returns the energy added."""
    kept, energy = np.float32(keep), np.float32(0)
    for k in range(len(re)):
        a, b = m_re[k] * x_re[k] + m_im[k] * x_im[k], m_im[k] * x_re[k] - m_re[k] * x_im[k]
        re[k], im[k] = kept * re[k] + a, kept * im[k] + b
        energy += a * a + b * b
    return float(energy)


@disjoint_kernel
def _square(correlation: Floats, scale: float, scores: Floats) -> None:
    for i in range(len(scores)):
        scores[i] = np.float32(scale) * correlation[i] * correlation[i]


@kernel
def _scan(search: DelaySearch, first: int, rows: int) -> None:
    fft, count = search.fft, len(search.ref_re)
    for row in range(rows):
        p = first + row
        slot = (search.blocks - p) % count
        re, im = search.cross_re[p], search.cross_im[p]
        x_re, x_im = search.ref_re[slot], search.ref_im[slot]
        added = _accumulate(search.keep, search.mic_re, search.mic_im, x_re, x_im, re, im)
        search.chance[p] = search.keep**2 * search.chance[p] + added / (2 * BLOCK * BLOCK)
        join(re, im, fft.parts[row][: 2 * BLOCK])
        fill(fft.parts[row][2 * BLOCK :], 0.0)
    inverse(fft, rows)
    for row in range(rows):
        p, correlation = first + row, fft.samples[row][:BLOCK]
        # Tones and music correlate at every lag, far above chance; only a lone peak counts.
        variance = max(search.chance[p], dot(correlation, correlation) / BLOCK)
        scores = search.scores[p * BLOCK : min((p + 1) * BLOCK, search.lags)]
        _square(correlation, 1 / (variance + TINY), scores)
        search.tops[p] = peak(scores)


@kernel
def _find_peak(search: DelaySearch) -> None:
    best, scores = 0, search.scores
    for p in range(len(search.tops)):
        best = p if search.tops[p] > search.tops[best] else best
    at = best * BLOCK
    for i in range(at, at + BLOCK):
        at = i if scores[i] > scores[at] else at
    before, after = scores[max(at - 1, 0)], scores[min(at + 1, len(scores) - 1)]
    bend = 2 * scores[at] - before - after
    search.lag = (at + (at > 0) * 0.5 * (after - before) / (bend + TINY)) * search.factor
    search.score = math.sqrt(scores[at])


@kernel
def score_near(search: DelaySearch, lag: float, reach: float) -> float:
    """The best score within `reach` samples of `lag`."""
    best, last = np.float32(0), len(search.scores) - 1
    low, high = int((lag - reach) / search.factor), int((lag + reach) / search.factor) + 1
    for i in range(max(low, 0), min(high, last) + 1):
        best = max(best, search.scores[i])
    return math.sqrt(best)


@kernel
def fresh_score(search: DelaySearch, lag: float) -> float:
    """How far the last block alone supports the correlation at `lag`, in standard deviations."""
    f, at = np.float32, min(max(round(lag / search.factor), 0), search.lags - 1)
    p, slot = at // BLOCK, (search.blocks - at // BLOCK) % len(search.ref_re)
    m_re, m_im, x_re, x_im = search.mic_re, search.mic_im, search.ref_re[slot], search.ref_im[slot]
    re, im, cosine, sine = search.cross_re[p], search.cross_im[p], search.turns[0], search.turns[1]
    fresh, whole, energy = f(0), f(0), f(0)
    for k in range(BLOCK):
        turn = k * (at % BLOCK) & 2 * BLOCK - 1
        a, b = m_re[k] * x_re[k] + m_im[k] * x_im[k], m_im[k] * x_re[k] - m_re[k] * x_im[k]
        fresh += a * cosine[turn] - b * sine[turn]
        whole += re[k] * cosine[turn] - im[k] * sine[turn]
        energy += a * a + b * b
    return (fresh if whole > 0 else -fresh) / math.sqrt(energy / 2 + FAINT_ENERGY)


@kernel
def advance_search(search: DelaySearch, mic: Floats, ref: Floats) -> bool:
    """Take one hop. True when a scan has just ended and `lag` and `score` are new."""
    _decimate(search, search.mic, mic)
    _decimate(search, search.ref, ref)
    search.phase = (search.phase + 1) % BLOCK_HOPS
    if search.phase == 0:
        _take_block(search)
        return False
    count = len(search.ref_re)
    if search.scanned == count:
        return False
    for _ in range(-(-count // (BATCH * (BLOCK_HOPS - 1)))):
        rows = min(BATCH, count - search.scanned)
        if rows > 0:
            _scan(search, search.scanned, rows)
        search.scanned += rows
    if search.scanned == count:
        _find_peak(search)
    return search.scanned == count
