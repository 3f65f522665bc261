"""Whether the error is a voice, and whether its harmonics are ones that the reference has had.

Two voices that set in together have envelopes that are alike, but seldom one pitch. And an echo
keeps its pitch through all that a device can do to it. So this compares ripples: the spectrum in
octaves of power, less its mean over a few bins.
"""

import numpy as np

from ...base.fir import filter_every
from ...base.framing import Framing
from ...base.jit import kernel, outlined_kernel
from ...base.simd.lane_math import at_least
from ...base.simd.lanes import padded
from ...base.simd.runs import runs
from ...base.state import Floats, Floats2, State, zeros
from ...base.vectors import TINY, dot, flat, peak, total
from ..bands import octaves
from .envelope_alignment import best_lag

STEP = 2  # hops from one comparison to the next, and between two lags: a pitch holds that long
FIRST_BIN, RIPPLE_BINS = 3, 64  # 0.1 to 2.1 kHz, where a frame resolves harmonics
SIDE = 3  # bins on each side that the mean spans: about the spacing of a high voice's harmonics
NEARBY, SPAN = 2 * SIDE + 1, RIPPLE_BINS + 2 * SIDE
DEEPEST = 5e-3  # of the bins' mean power: a valley goes no deeper, so that the peaks decide
NOISE_RATIO = 2.0  # times the noise is added to the error, so that noise alone has little ripple
SMOOTH = 16.0  # squared octaves in all bins: a spectrum with less ripple resembles nothing
MEMORY_S = 0.15  # a syllable
PITCHES, PITCH_BINS = 32, (2.6, 14.4)  # voices from 80 to 450 Hz


class Harmonics(State):
    rate: float
    levels: Floats  # scratch
    error: Floats  # its ripple
    played: Floats2  # the reference's ripples: a ring, written downward
    sizes: Floats  # each one's energy,
    energies: Floats  # and that over MEMORY_S up to each slot
    newest: int
    error_size: float
    error_energy: float
    matches: Floats  # of the error with each slot
    products: Floats  # for each lag
    scores: Floats
    combs: Floats2  # the ripple of each pitch
    combed: Floats
    lag: int  # hops, at which the ripples have lately been most alike
    likeness: float  # their correlation there
    voicing: float  # the error's correlation with the comb that fits it best

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.rate, lags = STEP * framing.hop_s / MEMORY_S, longest_delay // framing.hop // STEP + 2
        self.levels, self.error = zeros(padded(SPAN)), zeros(RIPPLE_BINS)
        self.played, self.matches = zeros((padded(lags), RIPPLE_BINS)), zeros(padded(lags))
        self.sizes, self.energies, self.products, self.scores = (zeros(lags) for _ in range(4))
        self.combs, self.combed = zeros((PITCHES, RIPPLE_BINS)), zeros(PITCHES)
        turns = (FIRST_BIN + np.arange(RIPPLE_BINS)) / np.geomspace(*PITCH_BINS, PITCHES)[:, None]
        self.combs[:] = np.cos(2 * np.pi * turns) * np.sqrt(2 / RIPPLE_BINS)


@outlined_kernel
def _ripple(levels: Floats, power: Floats, noise: Floats, share: float, out: Floats) -> float:
    """With a `share` of the `noise` added. Returns the ripple's energy; `levels` is scratch."""
    floor = DEEPEST * total(power[FIRST_BIN - SIDE :][:SPAN]) / SPAN + TINY
    for k in runs(len(levels)):
        levels[k] = octaves(
            power[k + (FIRST_BIN - SIDE)] + share * noise[k + (FIRST_BIN - SIDE)] + floor
        )
    for k in runs(RIPPLE_BINS):
        around = levels[k]
        for i in range(1, NEARBY):
            around += levels[k + i]
        out[k] = levels[k + SIDE] - around * (1 / NEARBY)
    return dot(out, out)


@kernel
def _slot(harmonics: Harmonics, lag: int) -> int:
    count = len(harmonics.products)
    return (harmonics.newest + min(lag // STEP, count - 1)) % count


@kernel
def shared_pitch(harmonics: Harmonics, lag: int) -> float:
    """The correlation of the error's ripple now with the reference's `lag` hops ago."""
    slot = _slot(harmonics, lag)
    energy = (harmonics.sizes[slot] + SMOOTH) * (harmonics.error_size + SMOOTH)
    return harmonics.matches[slot] / np.sqrt(energy)


@kernel
def compare_harmonics(harmonics: Harmonics, ref: Floats, error: Floats, noise: Floats) -> None:
    """Take three power spectra, every STEP hops."""
    h, levels = harmonics, harmonics.levels
    before = h.energies[h.newest]
    h.newest = slot = (h.newest + len(h.products) - 1) % len(h.products)
    h.sizes[slot] = _ripple(levels, ref, noise, 0.0, h.played[slot])
    h.energies[slot] = before + h.rate * (h.sizes[slot] - before)
    h.error_size = _ripple(levels, error, noise, NOISE_RATIO, h.error)
    h.error_energy += h.rate * (h.error_size - h.error_energy)

    filter_every(h.error, flat(h.played), RIPPLE_BINS, h.matches)
    best = best_lag(h.rate, SMOOTH, slot, (h.matches, h.energies, h.products, h.scores))
    h.lag = STEP * max(best, 0)
    h.likeness = np.sqrt(h.scores[max(best, 0)] / (h.error_energy + SMOOTH))

    filter_every(h.error, flat(h.combs), RIPPLE_BINS, h.combed)
    for i in runs(PITCHES):
        h.combed[i] = at_least(h.combed[i], 0)
    h.voicing = peak(h.combed) / np.sqrt(h.error_size + SMOOTH)
