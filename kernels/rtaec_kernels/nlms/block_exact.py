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

from ..base.jit import disjoint_kernel, kernel
from ..base.simd.lanes import WIDTH, load, splat, store, total
from ..base.state import Floats, Floats2, Ints, State, zeros
from ..base.vectors import copy, fill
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
    correlation: Floats2  # C(m, n) by m, for the newest even n and the newest odd one
    cross: Floats  # (g∘w_n)·y_(n - k) by k, for the input y before whitening
    crossing: Floats  # Δ_r·w[n - b_r]

    def __init__(self, history: History, response: Floats, shadow: Floats, shares: Floats) -> None:
        self.history, self.response, self.shadow, self.shares = history, response, shadow, shares
        taps, frame = len(response), history.frame
        self.stairs, self.convolution = Staircase(taps), Convolution(taps, frame)
        self.direction, self.correlation = zeros(taps), zeros((2, frame + WIDTH))
        self.ahead, self.heads = zeros((3, frame + 1)), zeros((3, WIDTH + frame))
        self.cross, self.crossing = zeros(WIDTH), zeros(EDGES)


@kernel
def look_ahead(block: BlockExact, echoes: Floats) -> None:
    """Begin a frame, once the history is whitened. Adds h·y of the last samples to `echoes`."""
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
    block.correlation[0, frame] = block.ahead[2, frame]

    echo = cross = odd_echo = odd_cross = splat(0)  # two sums of each hide the latency
    for pair in range(len(h) // 2):
        i = 2 * pair
        even, odd = load(y, i), load(y, i + 1)
        echo, cross = echo + splat(h[i]) * even, cross + splat(direction[i]) * even
        odd_echo += splat(h[i + 1]) * odd
        odd_cross += splat(direction[i + 1]) * odd
    store(echoes, 0, load(echoes, 0) + echo + odd_echo)
    store(block.cross, 0, cross + odd_cross)


@disjoint_kernel
def _sweep(
    edges: Ints,
    crossing: Floats,
    w: Floats,
    old: Floats,
    new: Floats,
    heads: Floats2,
    gains: Floats2,
    at: int,
) -> tuple[np.float32, np.float32, np.float32]:
    """Renew C for the frame's samples so far, and sum what they add to each row of `ahead`."""
    frame, row = gains.shape[1], heads.shape[1]
    white = shadowed = directed = splat(0)
    for m in range(frame - WIDTH, at - WIDTH, -WIDTH):  # the newest last: it was only just stored
        c = load(old, m + 1)
        for r in range(EDGES):
            c += splat(crossing[r]) * load(w, m + edges[r])
        store(new, m, c)
        own, tap = load(w, m), WIDTH + m - at
        white += own * load(heads, tap) + c * load(gains, m)
        shadowed += own * load(heads, row + tap) + c * load(gains, frame + m)
        directed += own * load(heads, 2 * row + tap)
    return total(white), total(shadowed), total(directed)


@kernel
def advance(
    block: BlockExact, at: int, gains: Floats2
) -> tuple[np.float32, np.float32, np.float32]:
    """Move on to the sample at `at`, whose own gains are still 0.

    Returns h_n·w_n, the same for the shadow, and Σ g·w².
    """
    w, y, edges, n = block.history.whitened, block.history.shaped, block.stairs.edges, np.uint64(at)
    cross = load(block.cross, 0)
    for r in range(EDGES):
        block.crossing[r] = crossing = block.stairs.rises[r] * w[n + np.uint64(edges[r])]
        cross += splat(crossing) * load(y, at + edges[r])
    store(block.cross, 0, cross)
    old, new, ahead = block.correlation[~at & 1], block.correlation[at & 1], block.ahead
    white, shadowed, directed = _sweep(edges, block.crossing, w, old, new, block.heads, gains, at)
    new[np.uint64(block.history.frame)] = ahead[2, n] + directed
    return ahead[0, n] + white, ahead[1, n] + shadowed, new[n]


@kernel
def catch_up(block: BlockExact, gains: Floats2) -> None:
    """End a frame: move the taps by all its gains."""
    w = block.history.whitened[: block.history.frame + len(block.response)]
    take_input(block.convolution, w, 1)
    for row, taps in enumerate((block.response, block.shadow)):
        update_taps(block.convolution, gains[row], block.shares, taps)
