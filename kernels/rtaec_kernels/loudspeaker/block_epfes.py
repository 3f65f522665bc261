"""The EPFES once a block: particles are a loudspeaker's coefficients, judged on G and r."""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Doubles2, Floats, State, zeros
from ..base.vectors import TINY, fill, peak, ramp, slide
from ..epfes.swarm import Swarm, diffuse, estimate, refill, scatter, select, weigh
from .curve import Curve, rescale, shape
from .curve_fit import CurveFit, RoomFilter, correlate, forget, gather, take_block
from .curve_fitness import PRIOR_STIFFNESS, TEMPER, bound_expansion, rate_particles
from .curve_trial import CurveTrial, try_curve

PARTICLES = 32  # four for each coefficient
SMOOTHING = 0.0  # λ: G and r are a long-term fitness already
PROCESS_NOISE = 0.3  # as a share of the variance that the evidence leaves open
SMALLEST_SCALE = 1e-6  # of full scale: silence places no knots
PEAK_GROWTH = 1.25  # times the scale, at which the knots move out
PEAK_FALL = 0.5  # and at which they move in
HEADROOM = 1.1  # over the peak, so that a rising first syllable moves them seldom
PEAK_MEMORY_S = 20.0  # of clear echo: one loud chime must not place the knots for good
CLICK_RATIO = 2.0  # a peak counts up to this times the block before's, so a click does not
LARGEST_STEP = 0.03  # of slope, for a block's process noise
FULL_WORTH = 0.04  # of the error's energy must be saved in the trials for all the curve to be used
BUSY_S = 3.0  # of clear echo, in which the curve all but settles; after that it is
BURST_BLOCKS = 32  # refined in bursts this long,
REST_RATIO = 3  # one in so many,
SETTLED_S = 4.5  # and half as often after this much
LEAST_RESIDUE = 1000.0  # weighted energy: about ten blocks, before which there is no verdict
FOLLOW = 0.3  # of the way a block: averages the swarm's own jitter


class BlockEpfes(State):
    curve: Curve
    gain: float  # offsets what the curve does to the echo's level, so the room filter need not
    fit: CurveFit
    trial: CurveTrial
    swarm: Swarm
    process_noise: float
    deviations: Floats
    sums: Doubles2  # for each particle: c′r, c′Gc, the prior, scratch
    ref: Floats  # the last two hops
    peak: float
    last_peak: float
    learned_s: float  # of clear echo since the knots were placed
    hops: int

    def __init__(
        self, framing: Framing, partitions: int, curve: Curve, swarm: Swarm, process_noise: float
    ) -> None:
        self.curve, self.swarm, self.gain, self.process_noise = curve, swarm, 1.0, process_noise
        self.fit = CurveFit(framing, len(curve.coefficients), partitions)
        self.trial = CurveTrial(len(curve.coefficients))
        self.deviations = zeros(len(curve.coefficients))
        self.sums = zeros((4, len(swarm.weights)), np.float64)
        self.ref = zeros(2 * framing.hop)


@kernel
def bend(model: BlockEpfes, ref: Floats, out: Floats) -> None:
    """out = what the curve makes of `ref`."""
    shape(model.curve, ref, out)
    for k in runs(len(out)):
        out[k] *= model.gain


@kernel
def _rescale(model: BlockEpfes, scale: float) -> None:
    """Put the knots at a new peak, keeping the curve's shape as far as they can."""
    mean = model.swarm.mean
    if not rescale(model.curve, scale, mean):
        model.gain = 1.0
    fill(model.deviations, LARGEST_STEP)
    scatter(model.swarm, mean, model.deviations)
    forget(model.fit, 0.0)
    model.learned_s = 0.0


@kernel
def _follow_peak(model: BlockEpfes) -> None:
    before, model.last_peak = model.last_peak, peak(model.ref)
    fallen = model.peak * (1 - model.fit.heard * model.fit.block_s / PEAK_MEMORY_S)
    model.peak = max(fallen, min(model.last_peak, CLICK_RATIO * before))
    if model.peak > SMALLEST_SCALE and not PEAK_FALL < model.peak / model.curve.scale < PEAK_GROWTH:
        _rescale(model, model.peak * HEADROOM)


@kernel
def _apply_estimate(model: BlockEpfes) -> None:
    """Move the curve toward the swarm's mean, as far as that has done well in its trials."""
    gram, mean, trial = model.fit.gram, model.swarm.mean, model.trial
    worth = ramp(trial.saved / (trial.residue + LEAST_RESIDUE), 0.0, FULL_WORTH)
    before, after, a = gram[0, 0] + TINY, gram[0, 0] + TINY, model.curve.coefficients
    for i in range(len(a)):
        before += a[i] * gram[0, 1 + i]
        if worth > 0 or model.fit.residue > LEAST_RESIDUE:
            a[i] += FOLLOW * (worth * mean[i] - a[i])
        after += a[i] * gram[0, 1 + i]
    if before > 0 and after > 0:
        model.gain = min(max(model.gain * before / after, 0.1), 10.0)


@kernel
def learn_curve(
    model: BlockEpfes, ref: Floats, room: RoomFilter, first: int, trusted: bool
) -> None:
    """Take one hop: even ones gather evidence while the room is `trusted`, odd ones use it."""
    slide(model.ref, ref)
    model.hops += 1
    period = BURST_BLOCKS * REST_RATIO * (1 if model.learned_s < SETTLED_S else 2)
    turn = model.hops // 2 % period
    busy = model.learned_s < BUSY_S
    awake = busy or turn < BURST_BLOCKS
    # After a rest the basis signals' history must fill before it can be used.
    useful = trusted and awake and (busy or turn > len(model.fit.re))
    if model.hops % 2 == 0:
        _follow_peak(model)
        if awake:
            take_block(model.fit, model.curve, model.gain, model.ref)
        if useful:
            correlate(model.fit, model.curve, room, first)
            try_curve(model.trial, model.fit, model.swarm.mean, model.curve.coefficients)
            gather(model.fit, model.curve)
            model.learned_s += model.fit.heard * model.fit.block_s
    elif useful:
        swarm, gram = model.swarm, model.fit.gram
        bound_expansion(swarm, model.curve.basis)
        rate_particles(swarm, model.curve.basis, model.fit, model.sums)
        weigh(swarm, swarm.likelihood)
        select(swarm)
        estimate(swarm)
        _apply_estimate(model)
        refill(swarm)
        for k in range(len(model.deviations)):
            # In units of what the evidence leaves open about that coefficient.
            known = gram[1 + k, 1 + k] - gram[0, 1 + k] ** 2 / (gram[0, 0] + TINY)
            spread = math.sqrt(model.process_noise / (TEMPER * (abs(known) + PRIOR_STIFFNESS)))
            model.deviations[k] = min(spread, LARGEST_STEP)
        diffuse(swarm, model.deviations)
