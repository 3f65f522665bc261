"""At which delay the reference's spectrogram looks most like the microphone's.

It compares the ups and downs of band levels and needs no phase. So it has an answer within a
syllable, before the delay search has one, and on devices whose echo no linear filter explains.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.lanes import WIDTH, load, total
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy, dot
from .bands import BANDS

TREND_S = 0.08  # levels count against their own mean over this, which takes all colouring out
LARGEST_CHANGE = 4.0  # octaves of power: an onset from silence must not outweigh a whole word
MEMORY_S = 0.35  # a word
STILL = 4.0  # squared octaves in all bands: a spectrum that moves less resembles nothing
BAND_MEMORY_S = 0.2  # for each band's own likeness
BAND_STILL = 0.3  # squared octaves: as STILL, for one band


class EnvelopeAlignment(State):
    hop_s: float
    levels: Floats2  # a ring: the reference's bands, in octaves of power
    changes: Floats2  # the same less their trend
    energies: Floats  # of the changes, over MEMORY_S up to each slot
    newest: int
    trends: Floats2  # of the reference, the microphone and the error
    mic_change: Floats
    error_change: Floats
    mic_energy: float
    products: Floats  # for each lag
    band_sums: Floats2  # error·reference, error², reference², at the best lag
    band_likeness: Floats
    lag: int  # hops
    likeness: float  # the correlation there

    def __init__(self, framing: Framing, bands: int, longest_delay: int) -> None:
        self.hop_s, lags = framing.hop_s, longest_delay // framing.hop + 2
        self.levels, self.changes = zeros((lags, bands)), zeros((lags, bands))
        self.energies, self.products, self.trends = zeros(lags), zeros(lags), zeros((3, bands))
        self.mic_change, self.error_change, self.band_likeness = (zeros(bands) for _ in range(3))
        self.band_sums = zeros((3, bands))


@kernel
def slot_of(alignment: EnvelopeAlignment, lag: int) -> int:
    slot = alignment.newest - min(lag, len(alignment.products) - 1)
    return slot + len(alignment.products) if slot < 0 else slot


@kernel
def likeness_at(alignment: EnvelopeAlignment, lag: int) -> float:
    """The correlation of the two spectrograms, from -1 to 1."""
    lag = min(lag, len(alignment.products) - 1)
    energy = (alignment.energies[slot_of(alignment, lag)] + STILL) * (alignment.mic_energy + STILL)
    return alignment.products[lag] / np.sqrt(energy)


@kernel
def _detrend(levels: Floats, trend: Floats, rate: float, out: Floats) -> None:
    f = np.float32
    for b in range(len(out)):
        out[b] = min(max(levels[b] - trend[b], f(-LARGEST_CHANGE)), f(LARGEST_CHANGE))
        trend[b] = levels[b] - f(1 - rate) * out[b]


@kernel
def _compare_bands(alignment: EnvelopeAlignment) -> None:
    f, error = np.float32, alignment.error_change
    ref, rate = (
        alignment.changes[slot_of(alignment, alignment.lag)],
        alignment.hop_s / BAND_MEMORY_S,
    )
    both, of_error, of_ref = alignment.band_sums[0], alignment.band_sums[1], alignment.band_sums[2]
    for b in range(len(ref)):
        both[b] += f(rate) * (error[b] * ref[b] - both[b])
        of_error[b] += f(rate) * (error[b] * error[b] - of_error[b])
        of_ref[b] += f(rate) * (ref[b] * ref[b] - of_ref[b])
    for b in range(len(ref)):
        scale = (of_error[b] + f(BAND_STILL)) * (of_ref[b] + f(BAND_STILL))
        alignment.band_likeness[b] = both[b] / np.sqrt(scale)


@kernel
def align_envelopes(alignment: EnvelopeAlignment, ref: Floats, mic: Floats, error: Floats) -> None:
    """Take one hop of each signal's band levels, and update `lag` and the likenesses."""
    f, products, changes = np.float32, alignment.products, alignment.changes
    rate, trend_rate = alignment.hop_s / MEMORY_S, alignment.hop_s / TREND_S
    before = alignment.energies[alignment.newest]
    alignment.newest = slot = (alignment.newest + 1) % len(products)
    new, heard = changes[slot], alignment.mic_change
    copy(ref, alignment.levels[slot])
    _detrend(ref, alignment.trends[0], trend_rate, new)
    _detrend(mic, alignment.trends[1], trend_rate, heard)
    _detrend(error, alignment.trends[2], trend_rate, alignment.error_change)
    alignment.energies[slot] = before + rate * (dot(new[:BANDS], new) - before)
    alignment.mic_energy += rate * (dot(heard[:BANDS], heard) - alignment.mic_energy)
    low, middle, high = load(heard, 0), load(heard, WIDTH), load(heard, 2 * WIDTH)
    best, best_lag = f(0), alignment.lag
    for lag in range(len(products)):
        at = slot * changes.shape[1]
        sums = low * load(changes, at) + middle * load(changes, at + WIDTH)
        now = total(sums + high * load(changes, at + 2 * WIDTH))
        products[lag] = product = products[lag] + f(rate) * (now - products[lag])
        score = product * abs(product) / (alignment.energies[np.uint64(slot)] + f(STILL))
        if score > best:
            best, best_lag = score, lag
        slot = slot - 1 if slot else len(products) - 1
    alignment.lag, alignment.likeness = best_lag, likeness_at(alignment, best_lag)
    _compare_bands(alignment)
