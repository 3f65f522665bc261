"""What one loudspeaker played lately, newest first: as given, behind its curve, and whitened.

Samples are written downwards into the free space of one frame, so a filter's input is always one
contiguous run. After each frame all moves back up and is computed anew with the latest curve and
whitener, which keeps the whole run consistent with both.
"""

from typing import Any

import numpy as np

from ..base.jit import kernel
from ..base.linear_prediction import ORDER
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.lanes import WIDTH, load, padded, splat, store, total
from ..base.state import Floats, State, zeros
from ..base.vectors import copy
from ..loudspeaker.curve import KNOTS, PIECEWISE, SEGMENTS, Curve, shape, term


class History(State):
    curve: Curve
    frame: int  # samples from one slide to the next; a multiple of WIDTH
    span: int  # samples kept; a multiple of WIDTH, and beyond the taps by more than ORDER
    raw: Floats  # x
    shaped: Floats  # f(x)
    whitened: Floats
    # A lane for each of the curve's terms, and one for x. A piecewise term is x, held between
    # `low` and `high`, less `inner`.
    low: Floats
    high: Floats
    inner: Floats
    polynomials: Floats
    weights: Floats  # a, then 1

    def __init__(self, curve: Curve, taps: int, frame: int) -> None:
        self.curve, self.frame, self.span = curve, frame, padded(taps) + padded(ORDER + 1)
        size = frame + self.span + ORDER  # ends in zeros, for the whitener to run into
        self.raw, self.shaped, self.whitened = zeros(size), zeros(size), zeros(size)
        self.low, self.high, self.inner, self.polynomials, self.weights = zeros((5, WIDTH))
        linear = len(curve.coefficients)
        most = np.finfo(np.float32).max
        self.low[linear], self.high[linear], self.weights[linear] = -most, most, 1


@kernel
def read_curve(history: History) -> None:
    """Lay the curve out in lanes, for `terms_of` and `shape_one`."""
    curve, count = history.curve, len(history.curve.coefficients)
    copy(curve.coefficients, history.weights[:count])
    for k in range(count if curve.basis == PIECEWISE else 0):
        side = curve.scale if k < SEGMENTS else -curve.scale
        inner, outer = side * KNOTS[k % SEGMENTS], side * KNOTS[k % SEGMENTS + 1]
        history.inner[k], history.low[k], history.high[k] = (
            inner,
            min(inner, outer),
            max(inner, outer),
        )


@kernel
def terms_of(history: History, x: np.float32) -> Any:
    """`Lanes` with s·φ_k(x / s) for each k, then x, then zeros."""
    curve, low, high = history.curve, load(history.low, 0), load(history.high, 0)
    lanes = at_most(at_least(splat(x), low), high) - load(history.inner, 0)
    if curve.basis == PIECEWISE:
        return lanes
    scale = np.float32(curve.scale)
    for k in range(len(curve.coefficients)):
        history.polynomials[k] = scale * term(curve.basis, k, x / scale)
    return lanes + load(history.polynomials, 0)


@kernel
def shape_one(history: History, x: np.float32) -> np.float32:
    """f(x) for one sample."""
    return total(load(history.weights, 0) * terms_of(history, x))


@kernel
def slide(history: History) -> None:
    """Free a frame's space, dropping the oldest samples."""
    for i in range(history.span - WIDTH, -1, -WIDTH):
        store(history.raw, history.frame + i, load(history.raw, i))


@kernel
def reshape(history: History) -> None:
    """Pass all that is kept through the curve as it is now."""
    shape(history.curve, history.raw[history.frame :], history.shaped[history.frame :])
