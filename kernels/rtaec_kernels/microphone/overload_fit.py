"""The evidence on a microphone's overload: the mean echo estimate at each height of its samples.

Sorting by the microphone, and not by the estimate, errs on the safe side. A talker or a poor filter
then makes the curve look straighter than it is, never more bent.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_least, largest
from ..base.simd.lanes import splat, where_above
from ..base.simd.runs import runs
from ..base.state import Doubles, Floats, Floats2, State, zeros
from ..base.vectors import TINY, energies, flat

LEVELS = 24  # for each sign, evenly up to its peak: a knee is placed to a quarter of one
MEMORY_S = 0.4  # of loud, clear echo: the filter improves with the curve, and old estimates mislead
PEAK_MEMORY_S = 10.0  # likewise: a microphone that has been turned down is followed
CLEAR_RATIO = 10.0  # of the echo's power to the rest, at which a hop counts a quarter
TOP_LEVELS = 4  # a bend shows in these,
LOW_LEVELS = 10  # against these
ENOUGH_RATE = 16000  # Hz; from twice this rate on, samples are skipped
TURNS = 8  # parts of a hop, which are gone through side by side


class OverloadFit(State):
    hop_s: float
    peaks: Doubles  # of the microphone in loud echo: above zero, then below
    sums: Floats2  # [sign · level, (weight, microphone, estimate, padding)], all as sizes
    stride: int
    samples: Floats2  # scratch: one hop of levels, the microphone and the estimate

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.peaks = framing.hop_s, zeros(2, np.float64)
        self.sums, self.samples = zeros((2 * LEVELS, 4)), zeros((3, framing.hop))
        self.stride = max(framing.samplerate // ENOUGH_RATE, 1)


@kernel
def clarity(heard: float, left: float) -> float:
    """From 0 to 1: how far a hop counts, of whose energy `heard` a fit has `left` that much."""
    return (heard / (heard + CLEAR_RATIO * left + TINY)) ** 2


@kernel
def misfit(mic: Floats, estimate: Floats) -> float:
    """The energy that the best gain on `estimate` leaves of `mic`."""
    heard, estimated, common = energies(mic, estimate)
    return max(heard - max(common, 0.0) ** 2 / (estimated + TINY), 0.0)


@kernel
def forget(fit: OverloadFit, keep: float) -> None:
    sums = flat(fit.sums)
    for k in runs(len(sums)):
        sums[k] *= keep


@kernel
def gather(fit: OverloadFit, mic: Floats, echo: Floats, weight: float) -> None:
    """Add one hop, which counts by `weight`."""
    f, sums, highs, lows = np.float32, fit.sums, splat(TINY), splat(TINY)
    for k in runs(len(mic)):
        highs, lows = at_least(mic[k], highs), at_least(0 - mic[k], lows)
    high, low = largest(highs), largest(lows)
    fallen = 1 - weight * fit.hop_s / PEAK_MEMORY_S
    fit.peaks[0], fit.peaks[1] = max(fallen * fit.peaks[0], high), max(fallen * fit.peaks[1], low)
    forget(fit, 1 - weight * fit.hop_s / MEMORY_S)
    up, down = f((LEVELS - 0.01) / fit.peaks[0]), f((LEVELS - 0.01) / fit.peaks[1])
    levels, heard, estimated = fit.samples[0], fit.samples[1], fit.samples[2]
    share = f(weight * fit.stride)
    for k in runs(len(mic)):
        signed = where_above(0, mic[k], -share, share)
        levels[k] = where_above(0, mic[k], LEVELS - down * mic[k], up * mic[k])
        heard[k], estimated[k] = signed * mic[k], signed * echo[k]
    # Neighbours mostly share a level, and each would wait for the last one's sums.
    apart = len(mic) // TURNS
    for start in range(0, apart, fit.stride):
        for turn in range(TURNS):
            n = np.uint64(start + turn * apart)
            level = np.uint64(np.int32(levels[n]))
            sums[level, 0] += share
            sums[level, 1] += heard[n]
            sums[level, 2] += estimated[n]


@kernel
def _gain(fit: OverloadFit, start: int, stop: int) -> float:
    heard = estimated = TINY
    for level in range(start, stop):
        heard += fit.sums[level, 1]
        estimated += fit.sums[level, 2]
    return heard / estimated


@kernel
def droop(fit: OverloadFit) -> float:
    """The microphone's gain at its top over that lower down, for the sign that is more bent."""
    above = _gain(fit, LEVELS - TOP_LEVELS, LEVELS) / _gain(fit, 0, LOW_LEVELS)
    below = _gain(fit, 2 * LEVELS - TOP_LEVELS, 2 * LEVELS) / _gain(
        fit, LEVELS, LEVELS + LOW_LEVELS
    )
    return min(above, below)
