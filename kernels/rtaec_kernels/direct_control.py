"""What real devices need around the per-sample EPFES, and the paper does without."""

import numpy as np

from .curve import KNOTS, PIECEWISE, SEGMENTS, term
from .direct_path import DirectPath
from .jit import kernel
from .state import Floats

CURVE_MEMORY = 0.1  # of the way from the curve to the swarm's estimate is gone in each frame
LEVEL_RISE = 1.25  # the curve is scaled anew once the peak is this much above its scale
LEVEL_FALL = 0.5  # or this far below it
# Slopes stay between -0.2 and 3: no loudspeaker turns back, nor expands that much.
LOWEST_COEFFICIENT = -1.2
HIGHEST_COEFFICIENT = 2.0
ANNEAL_S = 0.05
SEEN_MEMORY_S = 10.0
TAP_NOISE = 0.03
MISFIT_POWER = 0.5
MISFIT_REF = 0.03


@kernel
def follow_level(path: DirectPath, peak: float) -> None:
    """Keep the curve's scale near the reference's peak, and as much of its shape as still fits."""
    curve = path.history.curve
    if LEVEL_FALL * curve.scale <= peak <= LEVEL_RISE * curve.scale:
        return
    a, moved, ratio = curve.coefficients, path.swarm.mean, peak / curve.scale
    for k in range(len(a)):
        moved[k] = 0
        if curve.basis == PIECEWISE and ratio < KNOTS[-1]:
            side = ratio if k < SEGMENTS else -ratio
            low, high = side * KNOTS[k % SEGMENTS], side * min(KNOTS[k % SEGMENTS + 1], 1.0)
            for j in range(len(a)):  # the old curve's slope across the new segment
                rise = term(PIECEWISE, j, np.float32(high)) - term(PIECEWISE, j, np.float32(low))
                moved[k] += a[j] * rise / (high - low)
    for k in range(len(a)):
        a[k] = moved[k]
        path.seen[k] *= min(ratio, 1 / ratio) ** 2
    curve.scale, path.placed = peak, False


@kernel
def excite(path: DirectPath, at: int, trust: float, misfit: float, samplerate: float) -> bool:
    """Give process noise only to the coefficients that this sample says something about.

    The others would wander freely. Returns whether there is any.
    """
    count, centre = len(path.history.curve.coefficients), path.terms[at + path.peak - path.first]
    excited, size = False, path.noise * trust * min(1.0, misfit / MISFIT_REF) ** MISFIT_POWER
    for k in range(count):
        path.deviations[k] = 0
        if centre[k] != 0:
            excited = True
            path.seen[k] += trust / samplerate
            path.deviations[k] = size / np.sqrt(1 + path.seen[k] / ANNEAL_S)
    for d in range(count, len(path.deviations)):
        path.deviations[d] = TAP_NOISE * size * abs(path.swarm.mean[count + path.peak - path.first])
    return excited


@kernel
def settle(path: DirectPath, response: Floats) -> None:
    """Move the curve towards the swarm's estimate, and the swarm's taps onto the room filter's."""
    a, swarm = path.history.curve.coefficients, path.swarm
    for d in range(len(swarm.mean)):
        if d < len(a):
            wanted = min(max(swarm.mean[d], LOWEST_COEFFICIENT), HIGHEST_COEFFICIENT)
            path.seen[d] *= 1 - 0.01 / SEEN_MEMORY_S
            a[d] += CURVE_MEMORY * (wanted - a[d])
        else:
            wanted = response[path.first + d - len(a)]
        row, shift = swarm.particles[d], np.float32(wanted - swarm.mean[d])
        swarm.mean[d] = wanted
        for i in range(len(row)):
            row[i] += shift
