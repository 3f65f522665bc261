"""The bands that the network works in: 48 up to bin 256 (8 kHz), and 16 more above that.

They are counted in bins, which are about 31 Hz wide at the usual rates. The lowest are narrow
enough to resolve a voice's harmonics.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import disjoint_kernel, kernel
from ..base.state import Floats

GROUP = 16  # bands of one width
LOW_WIDTH, MIDDLE_WIDTH, HIGH_WIDTH = 2, 4, 10  # bins: to 1, 3 and 8 kHz
MIDDLE_START = GROUP * LOW_WIDTH
HIGH_START = MIDDLE_START + GROUP * MIDDLE_WIDTH
BANDS, BINS = 3 * GROUP, HIGH_START + GROUP * HIGH_WIDTH
MOST_BANDS = BANDS + GROUP


def band_count(framing: Framing) -> int:
    return MOST_BANDS if framing.size // 2 > BINS else BANDS


@disjoint_kernel
def pool(power: Floats, out: Floats) -> None:
    """Each band's mean. Bands that a low rate lacks are left as they are."""
    f, u = np.float32, np.uint64
    for b in range(GROUP):
        out[b] = f(1 / LOW_WIDTH) * (power[2 * b] + power[2 * b + 1])
    for b in range(GROUP):
        total = f(0)
        for k in range(MIDDLE_WIDTH):
            total += power[MIDDLE_START + MIDDLE_WIDTH * b + k]
        out[GROUP + b] = f(1 / MIDDLE_WIDTH) * total
    for b in range(min((len(power) - HIGH_START) // HIGH_WIDTH, GROUP)):
        total = f(0)
        for k in range(HIGH_WIDTH):
            total += power[u(HIGH_START + HIGH_WIDTH * b + k)]
        out[2 * GROUP + b] = f(1 / HIGH_WIDTH) * total
    width = (len(power) - BINS) // GROUP - 1
    for b in range(len(out) - BANDS):
        total, part = f(0), power[BINS + width * b :]
        for k in range(width):
            total += part[k]
        out[BANDS + b] = total / f(width)


@disjoint_kernel
def spread(values: Floats, out: Floats) -> None:
    """Give each bin its band's value."""
    u, count = np.uint64, min((len(out) - HIGH_START) // HIGH_WIDTH, GROUP)
    for b in range(GROUP):
        out[2 * b] = out[2 * b + 1] = values[b]
    for b in range(GROUP):
        for k in range(MIDDLE_WIDTH):
            out[MIDDLE_START + MIDDLE_WIDTH * b + k] = values[GROUP + b]
    for b in range(count):
        for k in range(HIGH_WIDTH):
            out[u(HIGH_START + HIGH_WIDTH * b + k)] = values[2 * GROUP + b]
    width = (len(out) - BINS) // GROUP - 1
    for b in range(len(values) - BANDS):
        part = out[BINS + width * b :]
        for k in range(width):
            part[k] = values[BANDS + b]


@kernel
def octaves(power: np.float32) -> np.float32:
    """log₂ to within 0.05, read from a positive float's bits, which vectorises."""
    return np.float32(np.float32(power).view(np.int32)) * np.float32(2**-23) - np.float32(126.96)
