"""How much echo the filter leaves, bin by bin: R = Σ weight·term, with learned weights.

The weights follow the error's power by multiplicative steps (those of the Itakura-Saito distance),
which a talker hardly moves: bins far above the model are discounted while one is likely.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.lanes import splat
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur, copy_runs, flat
from .residual_terms import COUNT

# Each term's weight at the start and after the echo was lost: a filter that has barely begun.
FIRST_MISADJUSTMENT = 1.5
FIRST_MISFIT = 0.03
FIRST_REVERB = 0.03
FIRST_DISTORTION = 0.003
FIRST_MOVEMENT = 0.3
FIRST_UNMODELLED = 0.15
WEIGHT_FALL = 0.0002  # of the first weight: a term that plays no part can still come back
WEIGHT_RISE = 30.0  # times the first weight: bounds what a long talker can teach
LEARN_PER_S = 17.0  # within a syllable: a limiter or a moving hand changes the residual that fast
LARGEST_RATIO = 12.0  # of the error to the model; noise alone seldom exceeds it
TALK_RATIO = 1.5  # the ratio that counts half while a talker is certain
TALK_SLOWDOWN = 0.97  # of the learning stops then; the rest undoes a wrong verdict
SHARING = 0.1  # of a weight goes to each neighbouring bin at its turn


class Residual(State):
    hop_s: float
    first: Floats
    weights: Floats2  # [term, bin]
    steps: Floats
    hops: int
    power: Floats  # R

    def __init__(self, framing: Framing) -> None:
        of_filter = FIRST_MISADJUSTMENT, FIRST_MISFIT, FIRST_REVERB
        beyond_it = FIRST_DISTORTION, FIRST_MOVEMENT, FIRST_UNMODELLED
        self.hop_s, self.first = framing.hop_s, np.array(of_filter + beyond_it, np.float32)
        self.weights = zeros((COUNT, framing.bins))
        self.weights[:] = self.first[:, None]
        self.steps, self.power = zeros(framing.bins), zeros(framing.bins)


@kernel
def predict_residual(residual: Residual, terms: Floats2, has_echo: bool) -> None:
    bins, weights, powers = len(residual.power), flat(residual.weights), flat(terms)
    for k in runs(bins):
        power = splat(0)
        for j in range(COUNT):
            power += weights[k + j * bins] * powers[k + j * bins]
        residual.power[k] = power if has_echo else splat(0)


@kernel
def reset_weights(residual: Residual) -> None:
    """The filter has lost the echo: take back the trust that it had earned."""
    for j in range(len(residual.first)):
        weight, least = residual.weights[j], residual.first[j]
        for k in runs(len(weight)):
            weight[k] = at_least(weight[k], least)


@kernel
def learn_residual(
    residual: Residual, terms: Floats2, error: Floats, noise: Floats, talk: float
) -> None:
    """weight *= 1 + μ·(its share of R + noise)·(error / (R + noise) - 1); `talk` is 0 to 1."""
    steps, wariness = residual.steps, talk / TALK_RATIO
    rate = LEARN_PER_S * residual.hop_s * (1 - TALK_SLOWDOWN * talk)
    for k in runs(len(steps)):
        inverse = 1 / (residual.power[k] + noise[k] + TINY)
        ratio = at_most(error[k] * inverse, 1e6)
        outlier = wariness * ratio
        steps[k] = rate * inverse * (at_most(ratio, LARGEST_RATIO) - 1) / (1 + outlier * outlier)
    for j in range(len(terms)):
        weight, term = residual.weights[j], terms[j]
        least, most = WEIGHT_FALL * residual.first[j], WEIGHT_RISE * residual.first[j]
        for k in runs(len(weight)):
            moved = weight[k] * (1 + steps[k] * (weight[k] * term[k]))
            weight[k] = at_most(at_least(moved, least), most)
    residual.hops += 1
    weight = residual.weights[residual.hops % COUNT]
    blur(weight, steps, SHARING)
    copy_runs(steps, weight)
