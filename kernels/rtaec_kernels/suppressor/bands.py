"""The bands that the network works in: 48 up to bin 256 (8 kHz), and 16 more above that.

They are counted in bins, which are about 31 Hz wide at the usual rates. The lowest are narrow
enough to resolve a voice's harmonics.
"""

from typing import Any

import numpy as np

from ..base.fir import filter_every
from ..base.framing import Framing
from ..base.jit import kernel, outlined_kernel
from ..base.simd.lane_math import bits_of
from ..base.simd.lanes import WIDTH, doubled, load, pair_sums, splat, store
from ..base.state import Floats

GROUP = WIDTH  # bands of one width
LOW_WIDTH, MIDDLE_WIDTH, HIGH_WIDTH = 2, 4, 10  # bins: to 1, 3 and 8 kHz
MIDDLE_START = GROUP * LOW_WIDTH
HIGH_START = MIDDLE_START + GROUP * MIDDLE_WIDTH
BANDS, BINS = 3 * GROUP, HIGH_START + GROUP * HIGH_WIDTH
MOST_BANDS = BANDS + GROUP
WIDEST = 128  # bins: more than any band has at 96 kHz
_BOX = np.r_[np.ones(WIDEST), np.zeros(WIDTH)].astype(np.float32)
_HIGH_MEAN = _BOX[WIDEST - HIGH_WIDTH :][:WIDTH] / HIGH_WIDTH


def band_count(framing: Framing) -> int:
    return MOST_BANDS if framing.size // 2 > BINS else BANDS


@kernel
def _highs(bins: int) -> int:
    """How many of the bands from 3 to 8 kHz a spectrum has."""
    return min((bins - HIGH_START - WIDTH) // HIGH_WIDTH + 1, GROUP)


@kernel
def _treble_width(bins: int) -> int:
    return (bins - BINS) // GROUP - 1


@outlined_kernel
def pool(power: Floats, out: Floats) -> None:
    """Each band's mean. Bands that a low rate lacks are left as they are."""
    store(out, 0, pair_sums(load(power, 0), load(power, WIDTH)) * (1 / LOW_WIDTH))
    lower = pair_sums(load(power, MIDDLE_START), load(power, MIDDLE_START + WIDTH))
    upper = pair_sums(load(power, MIDDLE_START + 2 * WIDTH), load(power, MIDDLE_START + 3 * WIDTH))
    store(out, GROUP, pair_sums(lower, upper) * (1 / MIDDLE_WIDTH))
    filter_every(_HIGH_MEAN, power[HIGH_START:], HIGH_WIDTH, out[2 * GROUP :][: _highs(len(power))])
    if len(out) > BANDS:
        width = _treble_width(len(power))
        box = _BOX[WIDEST - width :][: (width + WIDTH - 1) & -WIDTH]
        filter_every(box, power[BINS:], width, out[BANDS:])
        store(out, BANDS, load(out, BANDS) * (1 / width))


@outlined_kernel
def spread(values: Floats, out: Floats) -> None:
    """Give each bin its band's value. The last band's may spill into the spectrum's padding."""
    first, second = doubled(load(values, 0))
    lower, upper = doubled(load(values, GROUP))
    (third, fourth), (fifth, sixth) = doubled(lower), doubled(upper)
    store(out, 0, first)
    store(out, WIDTH, second)
    store(out, 2 * WIDTH, third)
    store(out, 3 * WIDTH, fourth)
    store(out, 4 * WIDTH, fifth)
    store(out, 5 * WIDTH, sixth)
    for b in range(_highs(len(out))):
        store(out, HIGH_START + HIGH_WIDTH * b, splat(values[2 * GROUP + b]))
    width = _treble_width(len(out))
    for b in range(len(values) - BANDS):
        for k in range(0, width, WIDTH):
            store(out, BINS + width * b + k, splat(values[BANDS + b]))


@kernel
def octaves(power: Any) -> Any:
    """Lanes of log₂ to within 0.05, read from the bits of positive floats."""
    return bits_of(power) * 2**-23 - 126.96
