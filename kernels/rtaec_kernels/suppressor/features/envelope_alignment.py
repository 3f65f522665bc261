"""At which delay the reference's spectrogram looks most like the microphone's.

It compares the ups and downs of band levels and needs no phase. So it has an answer within a
syllable, before the delay search has one, and on devices whose echo no linear filter explains.
"""

import numpy as np

from ...base.fir import filter_every
from ...base.framing import Framing
from ...base.jit import disjoint_kernel, kernel, outlined_kernel
from ...base.simd.lane_math import at_least, at_most, root
from ...base.simd.lanes import padded
from ...base.simd.runs import runs
from ...base.state import Floats, Floats2, State, zeros
from ...base.vectors import copy, copy_runs, dot, first_reaching, flat, peak
from ..bands import BANDS

TREND_S = 0.08  # levels count against their own mean over this, which takes all colouring out
LARGEST_CHANGE = 4.0  # octaves of power: an onset from silence must not outweigh a whole word
MEMORY_S = 0.35  # a word
STILL = 4.0  # squared octaves in all bands: a spectrum that moves less resembles nothing
BAND_MEMORY_S = 0.2  # for each band's own likeness
BAND_STILL = 0.3  # squared octaves: as STILL, for one band


class EnvelopeAlignment(State):
    hop_s: float
    levels: Floats2  # a ring, written downward: the reference's bands, in octaves of power
    changes: Floats2  # the same less their trend
    energies: Floats  # of the changes, over MEMORY_S up to each slot
    newest: int
    trends: Floats2  # of the reference, the microphone and the error
    mic_change: Floats
    error_change: Floats
    mic_energy: float
    matches: Floats  # of this hop's microphone with each slot
    products: Floats  # for each lag
    scores: Floats
    band_sums: Floats2  # error·reference, error², reference², at the best lag
    band_likeness: Floats
    lag: int  # hops
    likeness: float  # the correlation there

    def __init__(self, framing: Framing, bands: int, longest_delay: int) -> None:
        self.hop_s, lags = framing.hop_s, longest_delay // framing.hop + 2
        self.levels, self.changes = zeros((lags, bands)), zeros((padded(lags), bands))
        self.matches, self.scores = zeros(padded(lags)), zeros(lags)
        self.energies, self.products, self.trends = zeros(lags), zeros(lags), zeros((3, bands))
        self.mic_change, self.error_change, self.band_likeness = (zeros(bands) for _ in range(3))
        self.band_sums = zeros((3, bands))


@kernel
def slot_of(alignment: EnvelopeAlignment, lag: int) -> int:
    slot = alignment.newest + min(lag, len(alignment.products) - 1)
    return slot if slot < len(alignment.products) else slot - len(alignment.products)


@kernel
def likeness_at(alignment: EnvelopeAlignment, lag: int) -> float:
    """The correlation of the two spectrograms, from -1 to 1."""
    lag = min(lag, len(alignment.products) - 1)
    energy = (alignment.energies[slot_of(alignment, lag)] + STILL) * (alignment.mic_energy + STILL)
    return alignment.products[lag] / np.sqrt(energy)


@kernel
def _detrend(levels: Floats, trend: Floats, rate: float, out: Floats) -> None:
    for b in runs(len(out)):
        out[b] = change = at_most(at_least(levels[b] - trend[b], -LARGEST_CHANGE), LARGEST_CHANGE)
        trend[b] = levels[b] - (1 - rate) * change


@kernel
def _compare_bands(alignment: EnvelopeAlignment) -> None:
    error, ref = alignment.error_change, alignment.changes[slot_of(alignment, alignment.lag)]
    both, of_error, of_ref = alignment.band_sums[0], alignment.band_sums[1], alignment.band_sums[2]
    rate = alignment.hop_s / BAND_MEMORY_S
    for b in runs(len(ref)):
        both[b] += rate * (error[b] * ref[b] - both[b])
        of_error[b] += rate * (error[b] * error[b] - of_error[b])
        of_ref[b] += rate * (ref[b] * ref[b] - of_ref[b])
        scale = (of_error[b] + BAND_STILL) * (of_ref[b] + BAND_STILL)
        alignment.band_likeness[b] = both[b] / root(scale)


@disjoint_kernel
def _score(
    rate: float, still: float, matches: Floats, energies: Floats, products: Floats, out: Floats
) -> None:
    f = np.float32
    for i in range(len(out)):
        products[i] += f(rate) * (matches[i] - products[i])
        out[i] = max(products[i], f(0)) * products[i] / (energies[i] + f(still))


@outlined_kernel
def best_lag(rate: float, still: float, newest: int, sums: tuple[Floats, ...]) -> int:
    """Where a pattern has been most like those in a ring, or -1 if it has been like none.

    `sums` are its matches with the ring's slots and their energies; then, by lag, the mean of
    those matches and its score, which are both brought up to date.
    """
    matches, energies, products, scores = sums
    wrap = len(products) - newest
    _score(rate, still, matches[newest:], energies[newest:], products, scores[:wrap])
    _score(rate, still, matches, energies, products[wrap:], scores[wrap:])
    top = peak(scores)
    return first_reaching(scores, top) if top > 0 else -1


@kernel
def align_envelopes(alignment: EnvelopeAlignment, ref: Floats, mic: Floats, error: Floats) -> None:
    """Take one hop of each signal's band levels, and update `lag` and the likenesses."""
    products, changes, scores = alignment.products, alignment.changes, alignment.scores
    rate, trend_rate = alignment.hop_s / MEMORY_S, alignment.hop_s / TREND_S
    before = alignment.energies[alignment.newest]
    alignment.newest = slot = (alignment.newest + len(products) - 1) % len(products)
    new, heard = changes[slot], alignment.mic_change
    copy_runs(ref, alignment.levels[slot])
    _detrend(ref, alignment.trends[0], trend_rate, new)
    _detrend(mic, alignment.trends[1], trend_rate, heard)
    _detrend(error, alignment.trends[2], trend_rate, alignment.error_change)
    alignment.energies[slot] = before + rate * (dot(new[:BANDS], new) - before)
    alignment.mic_energy += rate * (dot(heard[:BANDS], heard) - alignment.mic_energy)
    filter_every(heard[:BANDS], flat(changes), changes.shape[1], alignment.matches)
    best = best_lag(rate, STILL, slot, (alignment.matches, alignment.energies, products, scores))
    alignment.lag = best if best >= 0 else alignment.lag
    alignment.likeness = likeness_at(alignment, alignment.lag)
    _compare_bands(alignment)


@kernel
def repeat_envelope(alignment: EnvelopeAlignment) -> None:
    """Add the reference's last hop once more, with no microphone: every lag grows by one."""
    products, last = alignment.products, alignment.newest
    alignment.newest = slot = (last + len(products) - 1) % len(products)
    copy(alignment.levels[last], alignment.levels[slot])
    copy(alignment.changes[last], alignment.changes[slot])
    alignment.energies[slot] = alignment.energies[last]
    for lag in range(len(products) - 1, 0, -1):
        products[lag] = products[lag - 1]
