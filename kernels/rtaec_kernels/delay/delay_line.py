"""A delay line for the reference, read at a delay that may be fractional and may glide."""

import math

import numpy as np

from ..base.fir import correlate
from ..base.jit import kernel
from ..base.simd.lanes import WIDTH
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy, fill

REACH = 16  # samples on each side of the windowed sinc; flat to 0.85 of the band
PHASES = 64  # tabulated fractions; interpolating between them errs by under -70 dB
KAISER_BETA = 7.0  # side lobes near -70 dB


class DelayLine(State):
    ring: Floats2  # [loudspeaker, 2·length]: each sample is stored twice, so no read wraps
    length: int  # of one copy; the ring ends in padding, for `correlate` to run into
    newest: int
    delay: float  # samples
    longest: float
    whole: int  # the delay of this hop is `whole` samples, less a fraction if `between`
    between: bool
    table: Floats2
    taps: Floats
    scratch: Floats

    def __init__(self, speakers: int, longest_delay: int, longest_read: int) -> None:
        self.length = longest_delay + longest_read + 2 * REACH
        self.ring = zeros((speakers, 2 * self.length + 2 * WIDTH))
        self.longest = longest_delay
        offsets = np.arange(1 - REACH, REACH + 1) - np.arange(PHASES + 1)[:, None] / PHASES
        window = np.i0(KAISER_BETA * np.sqrt(1 - (offsets / REACH) ** 2)) / np.i0(KAISER_BETA)
        self.table = (np.sinc(offsets) * window).astype(np.float32)
        self.taps, self.scratch = zeros(2 * REACH), zeros(longest_read + 2 * WIDTH)


@kernel
def push(delay_line: DelayLine, samples: Floats2, start: int, stop: int) -> None:
    """Append `samples[:, start:stop]`, no more than the longest read."""
    length, count = delay_line.length, stop - start
    at = (delay_line.newest + 1) % length
    fitting = min(count, length - at)
    for speaker in range(len(samples)):
        ring, new = delay_line.ring[speaker], samples[speaker][start:stop]
        copy(new, ring[at : at + count])
        copy(new, ring[length + at :][:fitting])
        copy(new[fitting:], ring[: count - fitting])
    delay_line.newest = (at + count - 1) % length


@kernel
def take_back(delay_line: DelayLine, count: int) -> None:
    """Forget the newest samples, which will be pushed again."""
    delay_line.newest = (delay_line.newest + delay_line.length - count) % delay_line.length


@kernel
def set_delay(delay_line: DelayLine, delay: float) -> None:
    """A delay under REACH has no later samples to interpolate from, and is rounded."""
    delay_line.delay = delay = min(max(delay, 0.0), delay_line.longest)
    delay_line.whole = math.ceil(delay) if delay >= REACH else int(delay + 0.5)
    delay_line.between = delay >= REACH and delay_line.whole != delay
    if delay_line.between:
        phase = (delay_line.whole - delay) * PHASES
        row = min(int(phase), PHASES - 1)
        below, above, share = (
            delay_line.table[row],
            delay_line.table[row + 1],
            np.float32(phase - row),
        )
        for i in range(len(below)):
            delay_line.taps[i] = below[i] + share * (above[i] - below[i])


@kernel
def _start(delay_line: DelayLine, count: int) -> int:
    """Where in the ring the last `count` samples begin."""
    return delay_line.newest + delay_line.length + 1 - count


@kernel
def read(delay_line: DelayLine, speaker: int, out: Floats) -> None:
    """The last `len(out)` samples of the delayed reference."""
    if not delay_line.between:
        copy(delay_line.ring[speaker][_start(delay_line, delay_line.whole + len(out)) :], out)
        return
    past = delay_line.ring[speaker][_start(delay_line, delay_line.whole + len(out) + REACH - 1) :]
    rounded_up = delay_line.scratch[: (len(out) + 2 * WIDTH - 1) // (2 * WIDTH) * 2 * WIDTH]
    fill(rounded_up, 0.0)
    correlate(delay_line.taps, past, rounded_up)
    copy(rounded_up, out)


@kernel
def read_roughly(delay_line: DelayLine, speaker: int, out: Floats) -> None:
    """`read` to the nearest sample: quick enough to refill a filter's whole history."""
    read_older(delay_line, speaker, 0, out)


@kernel
def read_older(delay_line: DelayLine, speaker: int, age: int, out: Floats) -> None:
    """What `read_roughly` would have given `age` samples ago, at the present delay."""
    start = _start(delay_line, int(delay_line.delay + 0.5) + age + len(out))
    copy(delay_line.ring[speaker][start:], out)
