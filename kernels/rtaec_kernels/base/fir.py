"""FIR filters on `Lanes`: at every sample, or only at every so many."""

import numpy as np

from .jit import outlined_kernel
from .simd.lanes import WIDTH, load, splat, store, store_totals
from .state import Floats
from .vectors import dot


@outlined_kernel
def correlate(taps: Floats, x: Floats, out: Floats) -> None:
    """out[j] += Σ taps[i]·x[i + j], for an even number of taps and whole pairs of lanes."""
    for j in range(0, len(out), 2 * WIDTH):
        a, b, c, d = load(out, j), load(out, j + WIDTH), splat(0), splat(0)
        for i in range(0, len(taps), 2):
            even, odd = splat(taps[np.uint64(i)]), splat(taps[np.uint64(i + 1)])
            a, b = a + even * load(x, j + i), b + even * load(x, j + i + WIDTH)
            c, d = c + odd * load(x, j + i + 1), d + odd * load(x, j + i + 1 + WIDTH)
        store(out, j, a + c)
        store(out, j + WIDTH, b + d)


@outlined_kernel
def filter_every(taps: Floats, x: Floats, step: int, out: Floats) -> None:
    """out[i] = Σ taps[j]·x[i·step + j], for whole lanes of taps."""
    whole = len(out) & -4
    for i in range(0, whole, 4):
        a = b = c = d = splat(0)
        for j in range(0, len(taps), WIDTH):
            tap, at = load(taps, j), i * step + j
            a, b = a + tap * load(x, at), b + tap * load(x, at + step)
            c, d = c + tap * load(x, at + 2 * step), d + tap * load(x, at + 3 * step)
        store_totals(out, i, (a, b, c, d))
    for i in range(whole, len(out)):
        out[i] = dot(taps, x[i * step :])
