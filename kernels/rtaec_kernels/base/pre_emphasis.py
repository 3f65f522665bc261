"""A first-order tilt toward the treble, and its inverse.

Rumble and bass hold most of a microphone's power, and would leak over the rest of an unwindowed
spectrum. A room filter is the same whether or not both its signals are tilted.
"""

import math

import numpy as np

from .jit import kernel
from .state import Floats, State

CORNER_HZ = 400.0  # flattens speech; much higher, and undoing it inflates errors in the bass


class Emphasis(State):
    pole: float
    last: float

    def __init__(self, samplerate: int) -> None:
        self.pole = math.exp(-2 * math.pi * CORNER_HZ / samplerate)


@kernel
def emphasise(emphasis: Emphasis, x: Floats, out: Floats) -> None:
    """out[n] = x[n] - pole·x[n - 1]; the arrays must not overlap."""
    pole, later, rest = np.float32(emphasis.pole), x[1:], out[1:]
    out[0] = x[0] - pole * emphasis.last
    for n in range(len(rest)):
        rest[n] = later[n] - pole * x[n]
    emphasis.last = x[len(out) - 1]


@kernel
def restore(emphasis: Emphasis, x: Floats) -> None:
    """Undo `emphasise`, in place."""
    pole, last = np.float32(emphasis.pole), np.float32(emphasis.last)
    for n in range(len(x)):
        x[n] = last = x[n] + pole * last
    emphasis.last = np.float64(last)
