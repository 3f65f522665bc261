"""One loudspeaker's part in the estimates, as if the taps moved at every sample.

Benesty and Duhamel, "A fast exact least mean square adaptive algorithm", 1992.

The taps stand still for a frame. With γ_m the gains of its earlier samples, sample n would meet

    h_n·w_n = h·w_n + Σ γ_m·C(m, n),    C(m, n) = (g∘w_m)·w_n.

Of h·w_n, all that stems from before the frame is worked out ahead. C changes from one sample to
the next only by what crosses the edges b_r of the staircase g, which rises by Δ_r there:

    C(m, n) = C(m - 1, n - 1) + Σ Δ_r·w[m - b_r]·w[n - b_r].

Arrays are laid out as the histories, newest first: a sample's place is `at`.
"""

import numpy as np

from ..base.jit import kernel
from ..base.lanes import WIDTH, load, splat, store, total
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import as_tuple, copy, fill
from .convolution import Convolution, filter_frame, take_input, update_taps
from .history import History
from .staircase import EDGES, Staircase, coarsen


class BlockExact(State):
    history: History
    response: Floats  # h; these three are the filter's own rows
    shadow: Floats
    shares: Floats
    stairs: Staircase
    convolution: Convolution
    direction: Floats  # g∘w of the last sample before the frame, which starts each diagonal of C
    # A row each for `response`, `shadow` and `direction`
    ahead: Floats2  # the output so far as it stems from before the frame
    heads: Floats2  # WIDTH zeros, then the taps that meet the frame's own samples
    correlation: Floats  # C(m, n) for the newest n
    cross: Floats  # (g∘w_n)·y_(n - k) by k, for the input y before whitening
    crossing: Floats  # Δ_r·w[n - b_r]

    def __init__(self, history: History, response: Floats, shadow: Floats, shares: Floats) -> None:
        self.history, self.response, self.shadow, self.shares = history, response, shadow, shares
        taps, frame = len(response), history.frame
        self.stairs, self.convolution = Staircase(taps), Convolution(taps, frame)
        self.direction, self.correlation = zeros(taps), zeros(frame + 1)
        self.ahead, self.heads = zeros((3, frame + 1)), zeros((3, WIDTH + frame))
        self.cross, self.crossing = zeros(WIDTH), zeros(EDGES)


@kernel
def look_ahead(block: BlockExact, echoes: Floats) -> None:
    """Begin a frame, once the history is whitened. Adds h·y of the last WIDTH samples to `echoes`."""
    frame, h, direction = block.history.frame, block.response, block.direction
    w, y = block.history.whitened[: frame + len(h)], block.history.shaped[frame:]
    coarsen(block.stairs, block.shares)
    for j in range(len(block.shares)):
        store(direction, j * WIDTH, splat(block.shares[j]) * load(w, frame + j * WIDTH))
    fill(w[:frame], 0.0)
    take_input(block.convolution, w, len(block.convolution.inputs))
    for row, taps in enumerate((h, block.shadow, direction)):
        filter_frame(block.convolution, taps, block.ahead[row])
        copy(taps, block.heads[row, WIDTH:][: len(taps)])
    block.correlation[frame] = block.ahead[2, frame]

    echo = cross = odd_echo = odd_cross = splat(0)  # two sums of each hide the latency
    for pair in range(len(h) // 2):
        i = 2 * pair
        even, odd = load(y, i), load(y, i + 1)
        echo, cross = echo + splat(h[i]) * even, cross + splat(direction[i]) * even
        odd_echo += splat(h[i + 1]) * odd
        odd_cross += splat(direction[i + 1]) * odd
    store(echoes, 0, load(echoes, 0) + echo + odd_echo)
    store(block.cross, 0, cross + odd_cross)


@kernel
def advance(
    block: BlockExact, at: int, gains: Floats2
) -> tuple[np.float32, np.float32, np.float32]:
    """Move on to the sample at `at`, whose own gains are still 0.

    Returns h_n·w_n, the same for the shadow, and Σ g·w².
    """
    frame, w, y = block.history.frame, block.history.whitened, block.history.shaped
    edges, cross = as_tuple(block.stairs.edges, EDGES), load(block.cross, 0)
    for r in range(EDGES):
        block.crossing[r] = block.stairs.rises[r] * w[np.uint64(at + edges[r])]
        cross += splat(block.crossing[r]) * load(y, at + edges[r])
    store(block.cross, 0, cross)

    crossing, heads, row = as_tuple(block.crossing, EDGES), block.heads, WIDTH + frame
    white = shadowed = first = splat(0)
    for m in range(at & -WIDTH, frame, WIDTH):
        c = load(block.correlation, m + 1)
        for r in range(EDGES):
            c += splat(crossing[r]) * load(w, m + edges[r])
        store(block.correlation, m, c)
        own, tap = load(w, m), WIDTH + m - at
        white += own * load(heads, tap) + c * load(gains, m)
        shadowed += own * load(heads, row + tap) + c * load(gains, frame + m)
        first += own * load(heads, 2 * row + tap)
    ahead, n = block.ahead, np.uint64(at)
    block.correlation[frame] = ahead[2, n] + total(first)
    return ahead[0, n] + total(white), ahead[1, n] + total(shadowed), block.correlation[n]


@kernel
def catch_up(block: BlockExact, gains: Floats2) -> None:
    """End a frame: move the taps by all its gains."""
    w = block.history.whitened[: block.history.frame + len(block.response)]
    take_input(block.convolution, w, 1)
    for row, taps in enumerate((block.response, block.shadow)):
        update_taps(block.convolution, gains[row], block.shares, taps)
