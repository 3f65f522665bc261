"""The loudspeaker's memoryless curve, f(x) = x + s·Σ a_k·φ_k(x / s), for a reference of peak s."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ..base.jit import disjoint_kernel, kernel, outlined_kernel
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.lanes import WIDTH
from ..base.simd.runs import runs
from ..base.state import Floats, State, zeros
from ..base.vectors import copy

PIECEWISE = 0  # changes of slope between knots, on each side of zero
LEGENDRE = 1  # the paper's L3, L5 and L7
FLAT_LEGENDRE = 2  # the same less their slope at zero, which the room filter's gain already is

# Fractions of the peak. Closer near zero, where speech spends its time and a hard clip may begin.
KNOTS = (0.07, 0.15, 0.26, 0.5, 4.0)
SEGMENTS = len(KNOTS) - 1


class Curve(State):
    basis: int
    scale: float  # s, in full-scale units
    coefficients: Floats  # a

    def __init__(self, basis: int, scale: float) -> None:
        self.basis, self.scale = basis, scale
        self.coefficients = zeros(2 * SEGMENTS if basis == PIECEWISE else 3)


def evaluate(curve: Curve, x: NDArray[np.floating]) -> NDArray[np.floating]:
    """f(x) in NumPy, for reports, which must not wait for a compiler."""
    u, a = x / curve.scale, curve.coefficients
    if curve.basis == PIECEWISE:
        low, high = np.array(KNOTS[:-1]), np.array(KNOTS[1:])
        up, down = (np.clip(side * u[:, None], low, high) - low for side in (1, -1))
        return x + curve.scale * (up @ a[:SEGMENTS] - down @ a[SEGMENTS:])
    slope = 0 if curve.basis == LEGENDRE else a @ [1.5, -1.875, 2.1875]
    return x + curve.scale * legendre.legval(
        np.clip(u, -1, 1), [0, slope, 0, a[0], 0, a[1], 0, a[2]]
    )


@kernel
def term(basis: int, k: int, u: np.float32) -> np.float32:
    """φ_k(u). A polynomial is held at its end value beyond ±1, where it would explode."""
    f = np.float32
    if basis == PIECEWISE:
        low, high = f(KNOTS[k % SEGMENTS]), f(KNOTS[k % SEGMENTS + 1])
        side = f(1 if k < SEGMENTS else -1)
        return side * (min(max(side * u, low), high) - low)
    u = min(max(u, f(-1)), f(1))
    v, slope = u * u, f(basis == LEGENDRE)
    if k == 0:
        return u * (f(2.5) * v - f(1.5) * slope)
    if k == 1:
        return u * ((f(7.875) * v - f(8.75)) * v + f(1.875) * slope)
    return u * (((f(26.8125) * v - f(43.3125)) * v + f(19.6875)) * v - f(2.1875) * slope)


@kernel
def rescale(curve: Curve, scale: float, scratch: Floats) -> bool:
    """Move to a new scale; `scratch` gets the new coefficients too.

    Returns whether the shape was kept. A polynomial, or a change of over 12 dB, starts straight.
    """
    f, a, ratio = np.float32, curve.coefficients, scale / curve.scale
    kept = curve.basis == PIECEWISE and 1 / KNOTS[-1] < ratio < KNOTS[-1]
    for k in range(len(a)):
        scratch[k] = 0
        side = ratio if k < SEGMENTS else -ratio
        low, high = f(side * KNOTS[k % SEGMENTS]), f(side * min(KNOTS[k % SEGMENTS + 1], 1.0))
        for j in range(len(a) if kept else 0):  # the old curve's slope across the new segment
            scratch[k] += a[j] * (term(PIECEWISE, j, high) - term(PIECEWISE, j, low)) / (high - low)
    for k in range(len(a)):
        a[k] = scratch[k]
    curve.scale = scale
    return kept


@disjoint_kernel
def add_term(basis: int, k: int, scale: float, weight: float, x: Floats, out: Floats) -> None:
    """out += weight·s·φ_k(x / s)"""
    inward, outward = np.float32(1 / scale), np.float32(weight * scale)
    if basis == PIECEWISE:  # the same, as one clamp
        inner = np.float32((1 if k < SEGMENTS else -1) * scale * KNOTS[k % SEGMENTS])
        outer = np.float32((1 if k < SEGMENTS else -1) * scale * KNOTS[k % SEGMENTS + 1])
        low, high, slope = min(inner, outer), max(inner, outer), np.float32(weight)
        for i in range(len(x)):
            out[i] += slope * (min(max(x[i], low), high) - inner)
    else:
        for i in range(len(x)):
            out[i] += outward * term(basis, k, x[i] * inward)


@kernel
def _shape_piecewise(curve: Curve, x: Floats, out: Floats) -> None:
    """The same as `add_term` for every k, in one pass."""
    a, s = curve.coefficients, curve.scale
    for i in runs(len(x)):
        y, plain = x[i], x[i]
        for k in range(SEGMENTS):
            low, high = np.float32(s * KNOTS[k]), np.float32(s * KNOTS[k + 1])
            y += a[k] * (at_most(at_least(plain, low), high) - low)
            y += a[SEGMENTS + k] * (at_least(at_most(plain, -low), -high) + low)
        out[i] = y


@outlined_kernel
def shape(curve: Curve, x: Floats, out: Floats) -> None:
    """out = f(x); the two must not overlap."""
    if curve.basis == PIECEWISE and len(x) % WIDTH == 0:
        _shape_piecewise(curve, x, out)
        return
    copy(x, out[: len(x)])
    for k in range(len(curve.coefficients)):
        if curve.coefficients[k] != 0:
            add_term(curve.basis, k, curve.scale, np.float64(curve.coefficients[k]), x, out)
