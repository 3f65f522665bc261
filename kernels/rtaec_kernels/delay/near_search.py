"""A first echo, found within a syllable: the phase transform over a wide band and short delays.

The main search hears 2 kHz of a voice, whose harmonics are much alike. The band above has several
times the evidence, and costs too much for all delays or for a whole call.
"""

import math

import numpy as np

from ..base.fft import Fft, forward, inverse, power
from ..base.framing import LANES, Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise
from ..base.simd.lane_math import at_least, at_most, root
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur, copy, dot, first_reaching, flat, peak, total
from .correlator import accumulate
from .delay_estimator import PLAIN_SCORE, SAME_S

REACH_S = 0.32  # of delay: a sound card's or a phone's, but not a network's
TOP_HZ = 7000.0  # a wideband codec ends here
MEMORY_S = 0.22  # of sound: a syllable
GAP_S = 0.1  # of silence in the microphone, after which the evidence starts anew
EDGE_SHARE = 0.125  # of a microphone's block, at each end, is faded
EMPTY_SHARE = 1e-3  # of a block's mean power: a weaker bin is leakage, and is not whitened
CHANCE_FLOOR = 1e-3  # of the largest variance: a partition that is all but empty scores low
RINGING_SHARE = 0.25  # of a partition's own variance counts as chance: a tone correlates at any lag
# In standard deviations. One block's support is limited, so that six must agree: two clicks match
# for less long, and so does the consonant that two voices of one synthesiser share.
MOST_SUPPORT = 2.8
LIKELY_SCORE = 5.0  # chance reaches it in a minute
PROVEN_SCORE = 6.3  # ten minutes of unrelated voices reach 5.2, and unrelated music about 6.4
RIVAL_SHARE = 0.85  # of the score: another peak as high as this means a sound that repeats
FADE_S = 1.0  # of a proven score: by then the main search has its own


class NearSearch(State):
    block_s: float
    stride: int  # samples for each lag
    fft: Fft
    low_fft: Fft
    tilts: list[Emphasis]
    mic: Floats  # one block of two hops, tilted
    ref: Floats  # two blocks
    taper: Floats
    mic_re: Floats
    mic_im: Floats
    powers: Floats2  # scratch
    ref_re: Floats2  # a ring of blocks
    ref_im: Floats2
    re: Floats  # one partition's cross-spectrum in this block,
    im: Floats
    fresh: Floats  # and its correlation
    sums: Floats2  # [partition, lag]; a partition holds one block of lags
    scores: Floats2  # the same in standard deviations
    chance: Floats  # each partition's variance, were the signals unrelated
    most_chance: float
    same: int  # lags that one path spreads over
    hops: int
    heard_blocks: int  # in the evidence
    silent_s: float
    listening: bool  # the last block held sound
    lag: float
    score: float

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        block, bins = 2 * framing.hop, framing.bin_at(TOP_HZ) // LANES * LANES
        most = max(int(framing.samplerate / (2 * TOP_HZ)), 1)
        self.stride = max(n for n in range(1, most + 1) if framing.hop % (32 * n) == 0)
        self.block_s, self.fft = 2 * framing.hop_s, framing.fft(framing.size)
        self.low_fft = framing.fft(2 * block // self.stride)
        self.same = round(SAME_S * framing.samplerate / self.stride)
        self.tilts = [Emphasis(framing.samplerate) for _ in range(2)]
        self.mic, self.ref = zeros(block), zeros(2 * block)
        edge = np.minimum(np.arange(block) + 0.5, block - 0.5 - np.arange(block)) / block
        self.taper = np.sin(np.pi / 2 * np.minimum(edge / EDGE_SHARE, 1), dtype=np.float32) ** 2
        count = math.ceil(min(REACH_S * framing.samplerate, longest_delay + framing.size) / block)
        self.mic_re, self.mic_im, self.powers = zeros(bins), zeros(bins), zeros((2, bins))
        self.ref_re, self.ref_im = zeros((count, bins)), zeros((count, bins))
        lags = block // self.stride
        self.re, self.im, self.fresh = zeros(lags + LANES), zeros(lags + LANES), zeros(lags)
        self.sums, self.scores, self.chance = (
            zeros((count, lags)),
            zeros((count, lags)),
            zeros(count),
        )


@kernel
def _whiten(search: NearSearch, re: Floats, im: Floats) -> None:
    now, smooth = search.powers[0], search.powers[1]
    power((re, im), now)
    blur(now, smooth, 1 / 3)
    floor = EMPTY_SHARE * total(smooth) / len(smooth) + TINY
    for k in runs(len(re)):
        gain = 1 / root(smooth[k] + floor)
        re[k], im[k] = re[k] * gain, im[k] * gain


@kernel
def _take_block(search: NearSearch, sound: bool) -> None:
    slot, block = search.hops // 2 % len(search.chance), len(search.mic)
    forward(search.fft, search.ref, 0, (search.ref_re[slot], search.ref_im[slot]))
    _whiten(search, search.ref_re[slot], search.ref_im[slot])
    copy(search.ref[block:], search.ref[:block])
    search.listening, search.silent_s = sound, 0.0 if sound else search.silent_s + search.block_s
    search.heard_blocks = 0 if search.silent_s > GAP_S else search.heard_blocks + sound
    if sound:
        search.most_chance = peak(search.chance)
        for n in runs(block):
            search.mic[n] *= search.taper[n]
        forward(search.fft, search.mic, block, (search.mic_re, search.mic_im))
        _whiten(search, search.mic_re, search.mic_im)


@kernel
def _correlate(search: NearSearch, p: int) -> None:
    slot = (search.hops // 2 - p) % len(search.chance)
    keep, bins = (
        1 - search.block_s / MEMORY_S if search.heard_blocks > 1 else 0.0,
        len(search.mic_re),
    )
    re, im, fresh, sums, scores = (
        search.re,
        search.im,
        search.fresh,
        search.sums[p],
        search.scores[p],
    )
    x_re, x_im = search.ref_re[slot], search.ref_im[slot]
    added = accumulate(0.0, search.mic_re, search.mic_im, x_re, x_im, re[:bins], im[:bins])
    variance = added / (2 * len(fresh) ** 2)
    search.chance[p] = keep * keep * search.chance[p] + variance
    inverse(search.low_fft, (re, im), 0, fresh)
    most = MOST_SUPPORT * math.sqrt(variance)
    for i in runs(len(sums)):
        sums[i] = keep * sums[i] + at_most(at_least(fresh[i], -most), most)
    variance = search.chance[p] + CHANCE_FLOOR * search.most_chance + TINY
    scale = 1 / math.sqrt(max(variance, RINGING_SHARE * dot(sums, sums) / len(sums)))
    for i in runs(len(sums)):
        scores[i] = scale * sums[i]


@kernel
def _find_peak(search: NearSearch) -> None:
    """Two voices of one pitch match a period earlier too. An echo has nothing before its peak."""
    scores, width = flat(search.scores), len(search.fresh)
    top = peak(scores)
    if top < PLAIN_SCORE:
        search.score = 0.0
        return
    at = first_reaching(scores, top)
    rival = max(peak(scores[: max(at - search.same, 0)]), peak(scores[at + 2 * width :]))
    search.lag, search.score = at * search.stride, top if rival < RIVAL_SHARE * top else 0.0


@kernel
def search_near(search: NearSearch, mic: Floats, ref: Floats, sound: bool) -> bool:
    """Take one hop; `sound` if the microphone holds more than noise. True when `lag` is proven."""
    hop, half, count = len(mic), search.hops % 2, len(search.chance)
    emphasise(search.tilts[0], mic, search.mic[half * hop :][:hop])
    emphasise(search.tilts[1], ref, search.ref[(2 + half) * hop :][:hop])
    search.hops += 1
    if half:
        _take_block(search, sound)
    if not search.listening:
        search.score = 0.0
        return False
    for p in range(1 - half, count, 2):  # a block's work is shared by two hops
        _correlate(search, p)
    if not half:
        _find_peak(search)
    return not half and search.score > PROVEN_SCORE


@kernel
def rest_near(search: NearSearch) -> None:
    """In place of `search_near`, for a hop in which the echo is known."""
    search.score *= 1 - search.block_s / 2 / FADE_S
    search.heard_blocks, search.listening = 0, False
