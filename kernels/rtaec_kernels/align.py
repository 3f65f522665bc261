"""A delay line for the reference, read at a delay that may be fractional and may glide."""

import math

import numpy as np

from .jit import kernel
from .state import Floats, Floats2, State, zeros
from .vectors import copy, dot

REACH = 16  # samples on each side of the windowed sinc; flat to 0.85 of the band
PHASES = 64  # tabulated fractions; interpolating between them errs by under -70 dB
KAISER_BETA = 7.0  # side lobes near -70 dB


class Aligner(State):
    ring: Floats2  # [loudspeaker, 2·length]: each sample is stored twice, so no read wraps
    newest: int
    delay: float  # samples
    longest: float
    whole: int  # the delay of this hop is `whole` samples, less a fraction if `between`
    between: bool
    table: Floats2
    taps: Floats

    def __init__(self, speakers: int, longest_delay: int, longest_read: int) -> None:
        self.ring = zeros((speakers, 2 * (longest_delay + longest_read + 2 * REACH)))
        self.longest = longest_delay
        offsets = np.arange(1 - REACH, REACH + 1) - np.arange(PHASES + 1)[:, None] / PHASES
        window = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / REACH) ** 2)) / np.i0(KAISER_BETA)
        self.table = (np.sinc(offsets) * window).astype(np.float32)
        self.taps = zeros(2 * REACH)


@kernel
def push(aligner: Aligner, samples: Floats2, start: int, stop: int) -> None:
    """Append `samples[:, start:stop]`."""
    length, at = aligner.ring.shape[1] // 2, aligner.newest
    for speaker in range(len(samples)):
        ring, new, at = aligner.ring[speaker], samples[speaker][start:stop], aligner.newest
        for i in range(len(new)):
            at = at + 1 if at + 1 < length else 0
            ring[np.uint64(at)] = ring[np.uint64(at + length)] = new[i]
    aligner.newest = at


@kernel
def set_delay(aligner: Aligner, delay: float) -> None:
    """A delay under REACH has no later samples to interpolate from, and is rounded."""
    aligner.delay = delay = min(max(delay, 0.0), aligner.longest)
    aligner.whole = math.ceil(delay) if delay >= REACH else int(delay + 0.5)
    aligner.between = delay >= REACH and aligner.whole != delay
    if aligner.between:
        phase = (aligner.whole - delay) * PHASES
        row = min(int(phase), PHASES - 1)
        below, above, share = aligner.table[row], aligner.table[row + 1], np.float32(phase - row)
        for i in range(len(below)):
            aligner.taps[i] = below[i] + share * (above[i] - below[i])


@kernel
def _start(aligner: Aligner, count: int) -> int:
    """Where in the ring the last `count` samples begin."""
    return aligner.newest + aligner.ring.shape[1] // 2 + 1 - count


@kernel
def read(aligner: Aligner, speaker: int, out: Floats) -> None:
    """The last `len(out)` samples of the delayed reference."""
    if not aligner.between:
        copy(aligner.ring[speaker][_start(aligner, aligner.whole + len(out)) :], out)
        return
    past = aligner.ring[speaker][_start(aligner, aligner.whole + len(out) + REACH - 1) :]
    for i in range(len(out)):
        out[i] = dot(aligner.taps, past[i:])


@kernel
def read_roughly(aligner: Aligner, speaker: int, out: Floats) -> None:
    """`read` to the nearest sample: quick enough to refill a filter's whole history."""
    copy(aligner.ring[speaker][_start(aligner, int(aligner.delay + 0.5) + len(out)) :], out)
