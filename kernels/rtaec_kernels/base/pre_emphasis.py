"""A first-order tilt toward the treble, and its inverse.

Rumble and bass hold most of a microphone's power, and would leak over the rest of an unwindowed
spectrum. A room filter is the same whether or not both its signals are tilted.
"""

import math

import numpy as np

from .jit import kernel, outlined_kernel
from .simd.lanes import WIDTH
from .simd.runs import run_at
from .state import Floats, State

CORNER_HZ = 400.0  # flattens speech; much higher, and undoing it inflates errors in the bass


class Emphasis(State):
    pole: float
    last: float

    def __init__(self, samplerate: int) -> None:
        self.pole = math.exp(-2 * math.pi * CORNER_HZ / samplerate)


@outlined_kernel
def emphasise(emphasis: Emphasis, x: Floats, out: Floats) -> None:
    """out[n] = x[n] - pole·x[n - 1]; the arrays must not overlap."""
    pole, count = np.float32(emphasis.pole), len(out)
    out[0], emphasis.last = x[0] - pole * emphasis.last, x[count - 1]
    for n in range(1, count if count <= WIDTH else 0):
        out[n] = x[n] - pole * x[n - 1]
    for start in range(1, count if count > WIDTH else 0, WIDTH):
        k = run_at(min(start, count - WIDTH))
        out[k] = x[k] - pole * x[k - 1]


@kernel
def restore(emphasis: Emphasis, x: Floats) -> None:
    """Undo `emphasise`, in place: four samples at a time, so that few wait for the one before."""
    p, last, whole = np.float32(emphasis.pole), np.float32(emphasis.last), len(x) & -4
    p2, p3, p4 = p * p, p * p * p, p * p * p * p
    for n in range(0, whole, 4):
        a = x[n]
        b = x[n + 1] + p * a
        c = x[n + 2] + p * b
        d = x[n + 3] + p * c
        x[n], x[n + 1], x[n + 2] = a + p * last, b + p2 * last, c + p3 * last
        x[n + 3] = last = d + p4 * last
    for n in range(whole, len(x)):
        x[n] = last = x[n] + p * last
    emphasis.last = np.float64(last)
