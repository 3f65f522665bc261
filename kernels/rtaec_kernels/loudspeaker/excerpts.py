"""The last few seconds of clear echo, as much of them as rating a compressor needs.

Gains g, times a common c, explain the weighted energy 2·c·Σ B·g - c²·Σ A·g². Each excerpt has its
own best c, so it explains (Σ B·g)² / Σ A·g², and a change of volume is no compression.
"""

import numpy as np

from ..base.jit import kernel
from ..base.simd.lanes import WIDTH, load, splat, store
from ..base.state import Floats, Floats2, Floats3, Ints, State, zeros
from ..base.vectors import TINY, fill, peak, total
from .compressor import Compressors, compress
from .gain_fit import STEPS_PER_BLOCK, GainFit
from .level_detector import LEVELS, WINDOWS, read_levels
from .limiter import Limiter

EXCERPT_STEPS = 24 * STEPS_PER_BLOCK  # 0.4 s: a loud syllable and a quiet one
EXCERPTS = 10  # a sentence or two
RECENT = WINDOWS - 2  # the level held for 64 ms stands in for an envelope whose past is lost


class Excerpts(State):
    levels: Floats3  # [excerpt in a ring, step, level]
    terms: Floats3  # [excerpt, step, A or B]
    joined: Ints  # 1 if an excerpt continues the one before
    envelopes: Floats  # from which it starts if not
    peaks: Floats
    loudest: float  # of those
    count: int  # of those finished, ever
    filled: int  # steps of the next
    misfit: float  # its error's weighted energy
    heard: float  # its microphone's
    echo: float  # Σ a
    offset: float  # Σ b
    by_block: float  # what a gain for each block would save of the error

    def __init__(self) -> None:
        slots = EXCERPTS + 1
        self.levels, self.terms = (zeros((slots, EXCERPT_STEPS, n)) for n in (LEVELS, 2))
        self.joined, self.envelopes, self.peaks = zeros(slots, np.int64), zeros(slots), zeros(slots)


class Rating(State):
    """Compressors on their way through the excerpts."""

    bank: Compressors
    along: Floats  # Σ B·g, in this excerpt
    energy: Floats  # Σ A·g²
    totals: Floats2  # over the excerpts: what is explained more than by none, and the two sums

    def __init__(self, count: int, most_steps: int) -> None:
        self.bank = Compressors(count, most_steps)
        lanes = len(self.bank.gain)
        self.along, self.energy = zeros(lanes), zeros(lanes)
        self.totals = zeros((3, lanes))


@kernel
def record(excerpts: Excerpts, fit: GainFit, limiter: Limiter) -> None:
    """Append the block that `fit` has just judged, which is the oldest that `limiter` remembers."""
    slot, start = excerpts.count % len(excerpts.levels), excerpts.filled
    excerpts.filled = stop = start + STEPS_PER_BLOCK
    levels = excerpts.levels[slot][start:stop]
    read_levels(limiter.detector, len(limiter.gains), levels)
    if start == 0:
        excerpts.echo = excerpts.offset = excerpts.by_block = 0.0
        excerpts.misfit = excerpts.heard = excerpts.peaks[slot] = 0.0
        excerpts.envelopes[slot] = levels[0, RECENT]
    excerpts.peaks[slot] = max(excerpts.peaks[slot], levels[-1, RECENT])
    terms = excerpts.terms[slot][start:stop]
    for step in range(STEPS_PER_BLOCK):
        a, b, gain = fit.curvature[step], fit.gradient[step], limiter.gains[step]
        terms[step, 0], terms[step, 1] = a / (gain * gain), (a + b) / gain
    echo, offset = total(fit.curvature), total(fit.gradient)
    excerpts.echo += echo
    excerpts.offset += offset
    excerpts.by_block += offset * offset / (echo + 1)
    excerpts.misfit += fit.misfit
    excerpts.heard += fit.misfit + echo + 2 * offset


@kernel
def wobble(excerpts: Excerpts) -> float:
    """The share of this excerpt's error that is a changing gain. A talker or noise is not."""
    return (excerpts.by_block - excerpts.offset**2 / (excerpts.echo + 1)) / (excerpts.misfit + 1)


@kernel
def finish(excerpts: Excerpts, keep: bool) -> None:
    """Keep or drop what has been recorded, and begin another excerpt."""
    excerpts.count += keep
    excerpts.filled, excerpts.joined[excerpts.count % len(excerpts.levels)] = 0, keep
    if keep:
        excerpts.loudest = peak(excerpts.peaks)


@kernel
def rate(rating: Rating, excerpts: Excerpts, slot: int, start: int, stop: int) -> None:
    """Run the compressors over some steps of an excerpt, and add to its two sums."""
    bank, terms, lanes = rating.bank, excerpts.terms[slot][start:stop], len(rating.along)
    if start == 0:
        fill(rating.along, 0.0)
        fill(rating.energy, 0.0)
    compress(bank, excerpts.levels[slot][start:stop])
    for i in range(0, lanes, WIDTH):
        along, energy = load(rating.along, i), load(rating.energy, i)
        for step in range(len(terms)):
            at = step * lanes + i
            gain = splat(0.5) * (load(bank.gains, at) + load(bank.gains, at + lanes))
            energy += splat(terms[step, 0]) * gain * gain
            along += splat(terms[step, 1]) * gain
        store(rating.along, i, along)
        store(rating.energy, i, energy)


@kernel
def explained(rating: Rating, index: int) -> float:
    """What one compressor explains of the excerpt that it has just been through."""
    return max(np.float64(rating.along[index]), 0.0) ** 2 / (rating.energy[index] + TINY)
