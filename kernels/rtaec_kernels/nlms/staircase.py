"""One loudspeaker's shares g as a staircase: few steps make the correlations cheap to follow."""

import numpy as np

from ..base.jit import kernel, outlined_kernel
from ..base.simd.lanes import WIDTH
from ..base.state import Floats, Ints, State, zeros
from ..base.vectors import fill, first_reaching, peak, total

# Both ends included. In double talk 16 cancel 1 dB less than exact shares do, and 8 cancel 9 less.
EDGES = 24


class Staircase(State):
    edges: Ints  # b, the taps at which g changes; multiples of WIDTH
    rises: Floats  # Δ, by how much; 0 for an edge that is not needed
    sums: Floats  # of √g, before each group of WIDTH taps
    ends: Ints  # for a group that begins a step, the one that begins the next
    # For each step, in the order in which they were made
    starts: Ints
    cuts: Ints  # where it is best cut in two,
    gains: Floats  # and what that takes off the squared error in √g

    def __init__(self, taps: int) -> None:
        self.edges, self.starts, self.cuts = (zeros(EDGES, np.int64) for _ in range(3))
        self.rises, self.gains = zeros(EDGES), zeros(EDGES)
        self.sums, self.ends = zeros(taps // WIDTH + 1), zeros(taps // WIDTH, np.int64)


@outlined_kernel
def _make_step(stairs: Staircase, step: int, start: int, end: int) -> None:
    f, count, sums = np.float32, end - start, stairs.sums[start:]
    mean, best, cut = (sums[count] - sums[0]) / f(count), f(0), 0
    for j in range(1, count):
        excess = sums[np.uint64(j)] - sums[0] - f(j) * mean
        gain = excess * excess / f(j * (count - j))
        best, cut = max(best, gain), j if gain > best else cut
    stairs.starts[step], stairs.ends[start] = start, end
    stairs.cuts[step], stairs.gains[step] = start + cut, best * f(count)


@kernel
def coarsen(stairs: Staircase, shares: Floats) -> None:
    """Fit the steps to `shares`, one for each WIDTH taps, and give each the mean of its step."""
    f, groups = np.float32, len(shares)
    for j in range(groups):
        stairs.sums[j + 1] = stairs.sums[j] + np.sqrt(shares[j])
    _make_step(stairs, 0, 0, groups)
    for made in range(1, EDGES - 1):
        most = peak(stairs.gains[:made])
        if not most > 0:
            break
        step = first_reaching(stairs.gains[:made], most)
        start, cut = stairs.starts[step], stairs.cuts[step]
        _make_step(stairs, made, cut, stairs.ends[start])
        _make_step(stairs, step, start, cut)
    start, last = 0, f(0)
    for r in range(EDGES):
        alike = shares[start : stairs.ends[start] if start < groups else start]
        level = f(total(alike) / max(len(alike), 1))
        fill(alike, np.float64(level))
        stairs.edges[r], stairs.rises[r] = start * WIDTH, level - last
        start, last = start + len(alike), level
