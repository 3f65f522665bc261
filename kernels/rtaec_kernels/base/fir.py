"""FIR filters on `Lanes`: at every sample, or only at every so many."""

from typing import Any

import numpy as np

from .jit import kernel, outlined_kernel
from .lanes import WIDTH, load, pair_sums, splat, store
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


@kernel
def _four(taps: Floats, x: Floats, at: int, step: int) -> Any:
    """Four outputs, each spread over four neighbouring lanes."""
    a = b = c = d = splat(0)
    for j in range(0, len(taps), WIDTH):
        tap, i = load(taps, j), at + j
        a, b = a + tap * load(x, i), b + tap * load(x, i + step)
        c, d = c + tap * load(x, i + 2 * step), d + tap * load(x, i + 3 * step)
    return pair_sums(pair_sums(a, b), pair_sums(c, d))


@outlined_kernel
def filter_every(taps: Floats, x: Floats, step: int, out: Floats) -> None:
    """out[i] = Σ taps[j]·x[i·step + j], for whole lanes of taps."""
    whole = len(out) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        a, b = _four(taps, x, i * step, step), _four(taps, x, (i + 4) * step, step)
        c, d = _four(taps, x, (i + 8) * step, step), _four(taps, x, (i + 12) * step, step)
        store(out, i, pair_sums(pair_sums(a, b), pair_sums(c, d)))
    for i in range(whole, len(out)):
        out[i] = dot(taps, x[i * step :])
