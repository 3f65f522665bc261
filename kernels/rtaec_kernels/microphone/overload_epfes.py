"""The EPFES for a microphone's curve: particles are two knees, a softness and the echo's gain.

The gain is there because a room filter that has heard only bent sound estimates too little.
"""

import math

import numpy as np

from ..base.jit import kernel
from ..base.simd.lane_math import exp2, log2
from ..base.simd.lanes import WIDTH, load, splat, store
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, fill
from ..epfes.swarm import Swarm, diffuse, estimate, refill, scatter, select, weigh
from .overload_curve import OverloadCurve, bend
from .overload_fit import LEVELS, OverloadFit

# A particle's rows, after the two knees. All but the softness, 1 / p, are in octaves.
SOFTNESS, GAIN = 2, 3
PARTICLES = 32  # eight for each
ELITE_SHARE = 0.3
TEMPER = 3.0  # a particle with twice the misfit weighs an eighth
KNEE_RANGE = (-0.5, 3.0)  # from the peak: ringing overshoots by 3 dB, and a far knee is none
SOFTNESS_RANGE = (0.01, 0.7)  # from a hard clip to an arctangent's bend, and a little more
GAIN_RANGE = (-0.5, 2.0)
FIRST_SOFTNESS, FIRST_SPREAD = 0.2, 0.15
PROCESS_NOISE = 0.5  # times the RMS misfit, as a share of the microphone's: fine steps once it fits
STEP_RANGE = (0.001, 0.05)


class OverloadEpfes(State):
    swarm: Swarm
    sharpness: Floats  # of each particle
    deviations: Floats

    def __init__(self, seed: int) -> None:
        self.swarm = Swarm(GAIN + 1, PARTICLES, smoothing=0.0, elite_share=ELITE_SHARE, seed=seed)
        self.sharpness, self.deviations = zeros(PARTICLES), zeros(GAIN + 1)


@kernel
def begin_search(search: OverloadEpfes, fit: OverloadFit) -> None:
    mean = search.swarm.mean
    for side in range(2):
        mean[side] = math.log2(fit.peaks[side]) + FIRST_SPREAD
    mean[SOFTNESS], mean[GAIN] = FIRST_SOFTNESS, FIRST_SPREAD
    fill(search.deviations, FIRST_SPREAD)
    scatter(search.swarm, mean, search.deviations)


@kernel
def resume_search(search: OverloadEpfes, curve: OverloadCurve) -> None:
    mean = search.swarm.mean
    for side in range(2):
        mean[side] = math.log2(curve.knees[side])
    mean[SOFTNESS], mean[GAIN] = 1 / curve.sharpness, 0.0
    fill(search.deviations, STEP_RANGE[0])
    scatter(search.swarm, mean, search.deviations)


@kernel
def _confine(values: Floats, bounds: tuple[float, float], origin: float) -> None:
    low, high = np.float32(origin + bounds[0]), np.float32(origin + bounds[1])
    for i in range(len(values)):
        values[i] = min(max(values[i], low), high)


@kernel
def _rate(search: OverloadEpfes, fit: OverloadFit) -> None:
    """Fill `likelihood` with each particle's misfit, as a share of the microphone's energy."""
    swarm, sums, particles = search.swarm, fit.sums, search.swarm.particles
    for i in range(0, PARTICLES, WIDTH):
        softness, sharpness = load(particles, SOFTNESS * PARTICLES + i), load(search.sharpness, i)
        gain, misfit, energy = load(particles, GAIN * PARTICLES + i), splat(0), TINY
        for level in range(2 * LEVELS):
            weight, side = sums[level, 0] + np.float32(TINY), level // LEVELS
            heard, estimated = sums[level, 1] / weight, max(sums[level, 2] / weight, np.float32(0))
            knee = load(particles, side * PARTICLES + i)
            height = bend(log2(splat(estimated)) + gain - knee, sharpness, softness)
            # `exp2` takes nothing above zero, so heights are counted from the highest knee.
            top = np.float32(fit.peaks[side] * 2 ** KNEE_RANGE[1])
            miss = splat(top) * exp2(height + knee - log2(splat(top))) - splat(heard)
            misfit += splat(weight) * miss * miss
            energy += weight * heard * heard
        store(swarm.likelihood, i, misfit * splat(1 / energy))


@kernel
def breed(search: OverloadEpfes, fit: OverloadFit) -> None:
    """One generation; `swarm.mean` is its estimate."""
    swarm, particles, least = search.swarm, search.swarm.particles, 1.0
    for side in range(2):
        _confine(particles[side], KNEE_RANGE, math.log2(fit.peaks[side]))
    _confine(particles[SOFTNESS], SOFTNESS_RANGE, 0.0)
    _confine(particles[GAIN], GAIN_RANGE, 0.0)
    for i in range(PARTICLES):
        search.sharpness[i] = 1 / particles[SOFTNESS, i]
    _rate(search, fit)
    for i in range(PARTICLES):
        least = min(least, swarm.likelihood[i])
    for i in range(0, PARTICLES, WIDTH):
        store(swarm.likelihood, i, splat(-TEMPER * math.log(2)) * log2(load(swarm.likelihood, i)))
    weigh(swarm, swarm.likelihood)
    select(swarm)
    estimate(swarm)
    refill(swarm)
    step = PROCESS_NOISE * math.sqrt(least)
    fill(search.deviations, min(max(step, STEP_RANGE[0]), STEP_RANGE[1]))
    diffuse(swarm, search.deviations)
