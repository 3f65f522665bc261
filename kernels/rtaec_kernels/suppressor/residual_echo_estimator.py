"""How much echo the filter leaves, bin by bin: R = Σ weight·term, with learned weights.

The weights follow the error's power by multiplicative steps (those of the Itakura-Saito distance),
which a talker hardly moves: bins far above the model are discounted while one is likely.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur, copy, fill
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
    fill(residual.power, 0.0)
    for j in range(len(terms) if has_echo else 0):
        weight, term = residual.weights[j], terms[j]
        for k in range(len(term)):
            residual.power[k] += weight[k] * term[k]


@kernel
def reset_weights(residual: Residual) -> None:
    """The filter has lost the echo: take back the trust that it had earned."""
    for j in range(len(residual.first)):
        weight, least = residual.weights[j], residual.first[j]
        for k in range(len(weight)):
            weight[k] = max(weight[k], least)


@kernel
def learn_residual(
    residual: Residual, terms: Floats2, error: Floats, noise: Floats, talk: float
) -> None:
    """weight *= 1 + μ·(its share of R + noise)·(error / (R + noise) - 1); `talk` is 0 to 1."""
    f, steps = np.float32, residual.steps
    rate = f(LEARN_PER_S * residual.hop_s * (1 - TALK_SLOWDOWN * talk))
    wariness, largest = f(talk / TALK_RATIO), f(LARGEST_RATIO)
    for k in range(len(steps)):
        inverse = f(1) / (residual.power[k] + noise[k] + f(TINY))
        ratio = min(error[k] * inverse, f(1e6))
        outlier = wariness * ratio
        steps[k] = rate * inverse * (min(ratio, largest) - f(1)) / (f(1) + outlier * outlier)
    for j in range(len(terms)):
        weight, term = residual.weights[j], terms[j]
        least, most = f(WEIGHT_FALL) * residual.first[j], f(WEIGHT_RISE) * residual.first[j]
        for k in range(len(weight)):
            moved = weight[k] * (f(1) + steps[k] * (weight[k] * term[k]))
            weight[k] = min(max(moved, least), most)
    residual.hops += 1
    weight = residual.weights[residual.hops % len(terms)]
    blur(weight, steps, SHARING)
    copy(steps, weight)
