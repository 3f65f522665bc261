"""What real devices need around the per-sample EPFES, and the paper does without.

Selection moves the swarm by about its process noise at every step, whether or not the sample says
anything. So the noise is the step size, and is set here as one would set that of an LMS filter.
"""

import numpy as np

from ..base.jit import kernel
from ..base.simd.lanes import WIDTH, load, splat, store, where_above
from ..base.state import Floats
from ..base.vectors import TINY
from ..loudspeaker.curve import rescale
from .direct_path import POOL, DirectPath
from .meter import Meter

ANNEAL_S = 0.05  # a coefficient's noise variance falls as 1/t once it was excited for this long
SEEN_MEMORY_S = 10.0  # so that it never stops following a loudspeaker that is turned up
# Below this error over echo (-15 dB) there is little distortion left, and the noise shrinks too.
SMALL_MISFIT = 0.03
TAP_NOISE = 0.03  # of the coefficients': NLMS has the taps right, and noise there blurs selection
CURVE_MEMORY_S = 0.1  # averages the swarm's jitter out of what is heard
# Slopes stay between -0.2 and 3: no loudspeaker turns back, nor expands that much.
LOWEST_COEFFICIENT = -1.2
HIGHEST_COEFFICIENT = 2.0

SMALLEST_SCALE = 1e-4  # -80 dB of full scale distorts no loudspeaker
# The peak is that of the last one or two such spans of echo: a click must not set it for good.
PEAK_SPAN_S = 4.0
LEVEL_RISE = 1.25  # the curve is scaled anew once the peak is this many times its scale
LEVEL_FALL = 0.4  # or this few, which the peaks of ordinary speech seldom reach


@kernel
def excite(path: DirectPath, at: int, meter: Meter) -> bool:
    """Set this sample's process noise, and tell whether it is worth a step.

    Only coefficients whose term is in play get any, and only while the echo outweighs the error.
    """
    misfit = meter.error / (meter.echo + TINY)
    if misfit >= 1:
        return False
    count, centres = len(path.seen), path.terms[at + path.peak - path.first :]
    size = path.noise * (1 - misfit) * np.sqrt(POOL * min(1.0, misfit / SMALL_MISFIT))
    played, excited = splat(0), False
    for n in range(POOL):
        centre = load(centres, n * WIDTH)
        played += where_above(centre * centre, splat(0), splat(1), splat(0))
    store(path.parts, 0, played)
    for k in range(count):
        path.deviations[k] = 0
        if path.parts[k] > 0:
            excited = True
            path.seen[k] += path.parts[k] * (1 - misfit) / meter.samplerate
            path.deviations[k] = size / np.sqrt(1 + path.seen[k] / ANNEAL_S)
    peak_tap = abs(path.swarm.mean[count + path.peak - path.first])
    for d in range(count, len(path.deviations)):
        path.deviations[d] = TAP_NOISE * size * peak_tap
    return excited


@kernel
def settle(path: DirectPath, response: Floats, seconds: float) -> None:
    """Move the curve towards the swarm's estimate, and the swarm's taps onto the room filter's."""
    a, swarm = path.history.curve.coefficients, path.swarm
    for d in range(len(swarm.mean)):
        if d < len(a):
            wanted = min(max(swarm.mean[d], LOWEST_COEFFICIENT), HIGHEST_COEFFICIENT)
            a[d] += (wanted - a[d]) * seconds / CURVE_MEMORY_S
            path.seen[d] *= 1 - seconds / SEEN_MEMORY_S
        else:
            wanted = response[path.first + d - len(a)]
        row, shift = swarm.particles[d], np.float32(wanted - swarm.mean[d])
        swarm.mean[d] = wanted
        for i in range(len(row)):
            row[i] += shift


@kernel
def _recent_peak(path: DirectPath, meter: Meter, seconds: float) -> float:
    if meter.error < meter.echo:
        path.level_s += seconds
    if path.level_s > PEAK_SPAN_S:
        path.last_level, path.level, path.level_s = path.level, 0.0, 0.0
    for i in range(path.history.frame):
        path.level = max(path.level, abs(path.history.raw[i]))
    return max(path.level, path.last_level, SMALLEST_SCALE)


@kernel
def follow_level(path: DirectPath, meter: Meter, seconds: float) -> None:
    """Keep the curve's scale near the reference's peak, and as much of its shape as still fits."""
    curve, level = path.history.curve, _recent_peak(path, meter, seconds)
    ratio = level / curve.scale
    if LEVEL_FALL <= ratio <= LEVEL_RISE:
        return
    for k in range(len(curve.coefficients)):
        path.seen[k] *= min(ratio, 1 / ratio) ** 2
    rescale(curve, level, path.swarm.mean)
    path.placed = False
