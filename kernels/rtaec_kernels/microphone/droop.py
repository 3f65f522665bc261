"""A converter's high-pass, which comes after its clipping and makes the flat tops droop.

It is taken to be of first order: d = z - k·S, where S is the sum of d so far. Adding k·S to a
signal gives the z that stood ahead of the high-pass, which is what the curve has bent.
"""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Doubles, Floats, State, zeros

LEAK_HZ = 4.0  # S forgets what is slower, or an offset would make it grow without bound
LOWEST_CORNER_HZ = 8.0  # errors in the echo's estimate can make a level top look like less
HIGHEST_CORNER_HZ = 150.0  # a higher one would cut into a voice
MEMORY_S = 0.04  # on a top, of clear echo: a few syllables
# Each has its own S: the microphone and the echo's estimate as they are learned from, the same two
# as they are restored, and what that adds.
HEARD, ESTIMATED, LISTENED, EXPECTED, ADDED = range(5)


class Droop(State):
    keep: float  # of S, from one sample to the next
    least: float
    most: float
    measured: float
    corner: float  # k, in radians a sample
    memory: float  # samples
    sums: Doubles

    def __init__(self, framing: Framing) -> None:
        radians, self.sums = 2 * math.pi / framing.samplerate, zeros(ADDED + 1, np.float64)
        self.keep, self.most = 1 - LEAK_HZ * radians, HIGHEST_CORNER_HZ * radians
        self.least, self.memory = LOWEST_CORNER_HZ * radians, MEMORY_S * framing.samplerate


@kernel
def level_sample(droop: Droop, signal: int, sample: float) -> float:
    """The next sample of that signal, as it was ahead of the high-pass."""
    droop.sums[signal] = droop.keep * droop.sums[signal] + sample
    return float(sample + droop.corner * droop.sums[signal])


@kernel
def droop_sample(droop: Droop, signal: int, sample: float) -> float:
    """The reverse."""
    before = droop.keep * droop.sums[signal]
    sample = (sample - droop.corner * before) / (1 + droop.corner)
    droop.sums[signal] = before + sample
    return float(sample)


@kernel
def level(droop: Droop, signal: int, samples: Floats, out: Floats) -> None:
    """`level_sample` for a hop."""
    total, keep, corner = droop.sums[signal], droop.keep, droop.corner
    for n in range(len(out)):
        total = keep * total + samples[n]
        out[n] = samples[n] + corner * total
    droop.sums[signal] = total


@kernel
def learn_droop(droop: Droop, sag: float, samples: float) -> None:
    """The levelled tops have still sunk by `sag` of their height, over so many `samples`."""
    droop.measured += (sag + samples * (droop.corner - droop.measured)) / (droop.memory + samples)
    droop.corner = min(droop.measured, droop.most) if droop.measured > droop.least else 0.0


@kernel
def assume_droop(droop: Droop, corner: float) -> None:
    droop.corner = droop.measured = corner
