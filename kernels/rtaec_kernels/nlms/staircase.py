"""One loudspeaker's shares g as a staircase: few steps make the correlations cheap to follow."""

import numpy as np

from ..base.jit import kernel
from ..base.lanes import WIDTH
from ..base.state import Floats, Ints, State, zeros
from ..base.vectors import fill, total

EDGES = 8  # both ends included: steps enough for the lead-in, the peak and the decay


class Staircase(State):
    edges: Ints  # b, the taps at which g changes; multiples of WIDTH
    rises: Floats  # Δ, by how much; 0 for an edge that is not needed
    sums: Floats  # of √g, before each group of WIDTH taps
    ends: Ints  # for a group that begins a step, the one that begins the next

    def __init__(self, taps: int) -> None:
        self.edges, self.rises = zeros(EDGES, np.int64), zeros(EDGES)
        self.sums, self.ends = zeros(taps // WIDTH + 1), zeros(taps // WIDTH, np.int64)


@kernel
def _split(stairs: Staircase) -> None:
    """Cut one step in two, where that takes most off the squared error in √g."""
    f, sums, ends = np.float32, stairs.sums, stairs.ends
    start, best, split, cut = 0, f(0), 0, 0
    while start < len(ends):
        count, part = ends[start] - start, sums[start:]
        mean, bar = (part[count] - part[0]) / f(count), best / f(count)
        for j in range(1, count):
            excess, weight = part[j] - part[0] - f(j) * mean, f(j * (count - j))
            if excess * excess > bar * weight:
                bar, split, cut = excess * excess / weight, start, start + j
        start, best = start + count, bar * f(count)
    if cut > 0:
        ends[cut], ends[split] = ends[split], cut


@kernel
def coarsen(stairs: Staircase, shares: Floats) -> None:
    """Fit the steps to `shares`, one for each WIDTH taps, and give each the mean of its step."""
    f, groups = np.float32, len(shares)
    for j in range(groups):
        stairs.sums[j + 1] = stairs.sums[j] + np.sqrt(shares[j])
    stairs.ends[0] = groups
    for _ in range(EDGES - 2):
        _split(stairs)
    start, last = 0, f(0)
    for r in range(EDGES):
        step = shares[start : stairs.ends[start] if start < groups else start]
        level = f(total(step) / max(len(step), 1))
        fill(step, np.float64(level))
        stairs.edges[r], stairs.rises[r] = start * WIDTH, level - last
        start, last = start + len(step), level
