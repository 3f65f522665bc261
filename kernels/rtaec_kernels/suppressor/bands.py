"""The bands that the network works in: 48 up to bin 256 (8 kHz), and 16 more above that.

They are counted in bins, which are about 31 Hz wide at the usual rates. The lowest are narrow
enough to resolve a voice's harmonics.
"""

import numpy as np

from ..base.fir import filter_every
from ..base.framing import Framing
from ..base.jit import kernel, outlined_kernel
from ..base.lanes import WIDTH, doubled, load, pair_sums, splat, store
from ..base.state import Floats

GROUP = WIDTH  # bands of one width
LOW_WIDTH, MIDDLE_WIDTH, HIGH_WIDTH = 2, 4, 10  # bins: to 1, 3 and 8 kHz
MIDDLE_START = GROUP * LOW_WIDTH
HIGH_START = MIDDLE_START + GROUP * MIDDLE_WIDTH
BANDS, BINS = 3 * GROUP, HIGH_START + GROUP * HIGH_WIDTH
MOST_BANDS = BANDS + GROUP
WIDEST = 128  # bins: more than any band has at 96 kHz
_BOX = np.r_[np.ones(WIDEST), np.zeros(WIDTH)].astype(np.float32)


def band_count(framing: Framing) -> int:
    return MOST_BANDS if framing.size // 2 > BINS else BANDS


@kernel
def _wide_groups(bins: int, bands: int) -> tuple[tuple[int, int, int, int], ...]:
    """The first band and bin, the width and the count of the two highest groups."""
    high = (
        2 * GROUP,
        HIGH_START,
        HIGH_WIDTH,
        min((bins - HIGH_START - WIDTH) // HIGH_WIDTH + 1, GROUP),
    )
    return high, (BANDS, BINS, (bins - BINS) // GROUP - 1, bands - BANDS)


@outlined_kernel
def pool(power: Floats, out: Floats) -> None:
    """Each band's mean. Bands that a low rate lacks are left as they are."""
    store(out, 0, splat(1 / LOW_WIDTH) * pair_sums(load(power, 0), load(power, WIDTH)))
    middle = power[MIDDLE_START:]
    lower = pair_sums(load(middle, 0), load(middle, WIDTH))
    upper = pair_sums(load(middle, 2 * WIDTH), load(middle, 3 * WIDTH))
    store(out, GROUP, splat(1 / MIDDLE_WIDTH) * pair_sums(lower, upper))
    for band, start, width, count in _wide_groups(len(power), len(out)):
        if count:
            box, means = _BOX[WIDEST - width :][: (width + WIDTH - 1) // WIDTH * WIDTH], out[band:]
            filter_every(box, power[start:], width, means[:count])
            for b in range(count):
                means[b] *= np.float32(1 / width)


@outlined_kernel
def spread(values: Floats, out: Floats) -> None:
    """Give each bin its band's value. The last band's may spill into the spectrum's padding."""
    lower, upper = doubled(load(values, GROUP))
    for i, lanes in enumerate(doubled(load(values, 0)) + doubled(lower) + doubled(upper)):
        store(out, i * WIDTH, lanes)
    for band, start, width, count in _wide_groups(len(out), len(values)):
        for k in range((width - 1) // WIDTH * WIDTH, -1, -WIDTH):  # so that each spill is covered
            for b in range(count):
                store(out, start + width * b + k, splat(values[np.uint64(band + b)]))


@kernel
def octaves(power: np.float32) -> np.float32:
    """log₂ to within 0.05, read from a positive float's bits, which vectorises."""
    return np.float32(np.float32(power).view(np.int32)) * np.float32(2**-23) - np.float32(126.96)
