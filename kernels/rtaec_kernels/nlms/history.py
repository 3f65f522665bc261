"""What one loudspeaker played lately, newest first: as given, behind its curve, and whitened.

Samples are written downwards into the free space of one frame, so a filter's input is always one
contiguous run. After each frame all moves back up and is computed anew with the latest curve and
whitener, which keeps the whole run consistent with both.
"""

import numpy as np

from ..base.jit import kernel
from ..base.lanes import WIDTH, load, padded, store
from ..base.linear_prediction import ORDER
from ..base.state import Floats, State, zeros
from ..loudspeaker.curve import Curve, shape, term


class History(State):
    curve: Curve
    frame: int  # samples from one slide to the next; a multiple of WIDTH
    span: int  # samples kept; a multiple of WIDTH, and beyond the taps by more than ORDER
    raw: Floats  # x
    shaped: Floats  # f(x)
    whitened: Floats

    def __init__(self, curve: Curve, taps: int, frame: int) -> None:
        self.curve, self.frame, self.span = curve, frame, padded(taps) + padded(ORDER + 1)
        size = frame + self.span + ORDER  # ends in zeros, for the whitener to run into
        self.raw, self.shaped, self.whitened = zeros(size), zeros(size), zeros(size)


@kernel
def shape_one(curve: Curve, x: np.float32) -> np.float32:
    """f(x) for one sample."""
    u, bend, a = x * np.float32(1 / curve.scale), np.float32(0), curve.coefficients
    for k in range(len(a)):
        bend += a[k] * term(curve.basis, k, u)
    return x + np.float32(curve.scale) * bend


@kernel
def slide(history: History) -> None:
    """Free a frame's space, dropping the oldest samples."""
    for i in range(history.span - WIDTH, -1, -WIDTH):
        store(history.raw, history.frame + i, load(history.raw, i))


@kernel
def reshape(history: History) -> None:
    """Pass all that is kept through the curve as it is now."""
    shape(history.curve, history.raw[history.frame :], history.shaped[history.frame :])
