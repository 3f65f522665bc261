"""Linear prediction: a short filter that flattens a spectrum, or foretells a signal."""

import numpy as np

from .jit import kernel
from .simd.lanes import WIDTH, load, splat, store, total
from .state import Doubles, Floats, State, zeros
from .vectors import dot

ORDER = WIDTH  # 16 resolve the formants of wideband speech
# The spectrum is not flattened below this share of its mean power: a tone has nothing there.
FLOOR = 5e-3


class Whitener(State):
    floor: float
    filter: Floats  # 1, a₁, ..., a_ORDER
    correlation: Doubles  # of the spectrum to flatten, by lag
    work: Doubles

    def __init__(self, floor: float = FLOOR) -> None:
        self.floor, self.filter = floor, zeros(ORDER + 1)
        self.filter[0] = 1
        self.correlation, self.work = zeros(ORDER + 1, np.float64), zeros(ORDER + 1, np.float64)


@kernel
def add_spectrum(whitener: Whitener, signal: Floats, count: int, weight: float) -> None:
    """Add the autocorrelation of signal[:count], scaled to the power `weight`.

    `count` is a multiple of WIDTH, and ORDER zeros follow.
    """
    sums = whitener.work
    sums[0] = dot(signal[:count], signal)
    for lag in range(1, ORDER + 1, 4):  # four sums at once hide the latency of each
        a = b = c = d = splat(0)
        for i in range(0, count, WIDTH):
            x, j = load(signal, i), i + lag
            a, b = a + x * load(signal, j), b + x * load(signal, j + 1)
            c, d = c + x * load(signal, j + 2), d + x * load(signal, j + 3)
        sums[lag], sums[lag + 1] = total(a), total(b)
        sums[lag + 2], sums[lag + 3] = total(c), total(d)
    if 1e-25 < sums[0] < np.inf:  # else float32 has no digits left for the other lags
        for lag in range(ORDER + 1):
            whitener.correlation[lag] += weight * sums[lag] / sums[0]


@kernel
def design(whitener: Whitener) -> float:
    """Solve for the prediction-error filter (Levinson and Durbin), then clear the correlation.

    Returns the power that the filter leaves.
    """
    r, a = whitener.correlation, whitener.work
    power = r[0] * (1 + whitener.floor)
    a[0] = 1
    for m in range(1, ORDER + 1):
        residue = 0.0
        for j in range(m):
            residue += a[j] * r[m - j]
        reflection = -residue / power if abs(residue) < power else 0.0
        a[m] = 0
        for j in range(m // 2 + 1):
            a[j], a[m - j] = a[j] + reflection * a[m - j], a[m - j] + reflection * a[j]
        power *= 1 - reflection * reflection
    for j in range(ORDER + 1):
        whitener.filter[j], r[j] = a[j], 0
    return float(power)


@kernel
def whiten_one(whitener: Whitener, newest: np.float32, older: Floats) -> np.float32:
    """The filter's output for a new sample, given the ORDER before it, newest first."""
    return newest + total(load(whitener.filter, 1) * load(older, 0))


@kernel
def whiten(whitener: Whitener, signal: Floats, out: Floats, count: int) -> None:
    """Filter `count` samples, a multiple of WIDTH, newest first; ORDER older ones follow."""
    for i in range(0, count, WIDTH):
        value = load(signal, i)
        for j in range(1, ORDER + 1):
            value += splat(whitener.filter[j]) * load(signal, i + j)
        store(out, i, value)
