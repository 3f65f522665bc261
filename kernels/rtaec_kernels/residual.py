"""How much echo the filter leaves, bin by bin: a learned sum of its possible causes.

    R = Σ weight·cause

The weights follow the error's power by multiplicative steps (those of the Itakura-Saito distance),
which a talker hardly moves: bins far above the model are discounted while he is likely.
"""

import numpy as np

from .framing import Framing
from .jit import kernel
from .spectra import ECHO, ERROR, GAP, REF
from .state import Floats, Floats2, State, zeros
from .vectors import TINY, blur, copy, total

DOUBT, MISFIT, REVERB, DISTORTION, MOVEMENT, UNMODELLED, OVERLOAD = range(7)
FIRST_DOUBT = 0.3
FIRST_MISFIT = 0.03
FIRST_REVERB = 0.03
FIRST_DISTORTION = 0.01
FIRST_MOVEMENT = 0.3
FIRST_UNMODELLED = 0.01
FIRST_OVERLOAD = 0.02
LOUDEST_S = 5.0
SPREAD_SHARE = 0.004
ENVELOPE_REF = 0.5
ENVELOPE_SPREAD = 0.1
WEIGHT_FALL = 0.003
WEIGHT_RISE = 30.0
REVERB_S = 0.12
REF_S = 0.06
GAP_S = 0.03
COUPLING_S = 2.0
LEARN_PER_S = 4.0
LARGEST_RATIO = 6.0
TALK_RATIO = 1.5
TALK_SLOWDOWN = 0.9
SHARING = 0.1
FEAR = 1.0
ERROR_SHARE = 0.3
CAUSE_BLUR = 0.25


class Residual(State):
    hop_s: float
    causes: Floats2
    weights: Floats2
    first: Floats
    ref_tail: Floats
    ref_level: float
    mic_level: float
    steps: Floats
    scratch: Floats
    loudest: float
    envelope: Floats
    hops: int
    power: Floats  # R

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.envelope = framing.hop_s, zeros(framing.bins)
        first = (
            FIRST_DOUBT,
            FIRST_MISFIT,
            FIRST_REVERB,
            FIRST_DISTORTION,
            FIRST_MOVEMENT,
            FIRST_UNMODELLED,
            FIRST_OVERLOAD,
        )
        self.first = np.array(first, np.float32)
        self.causes, self.weights = (zeros((len(first), framing.bins)) for _ in range(2))
        self.weights[:] = self.first[:, None]
        self.ref_tail, self.steps, self.scratch, self.power = (
            zeros(framing.bins) for _ in range(4)
        )


@kernel
def predict_residual(residual: Residual, powers: Floats2, doubt: Floats) -> None:
    """Fill `power` from this hop's spectra and the filter's own uncertainty."""
    f, causes, hop_s = np.float32, residual.causes, residual.hop_s
    echo, ref, gap, tail = powers[ECHO], powers[REF], powers[GAP], residual.ref_tail
    ref_level, echo_level = total(ref), total(echo)
    mic_level = echo_level + ERROR_SHARE * total(powers[ERROR])
    rate = hop_s / COUPLING_S * min(10 * ref_level / (residual.ref_level + TINY), 1.0)
    residual.ref_level += rate * (ref_level - residual.ref_level)
    residual.mic_level += rate * (mic_level - residual.mic_level)
    coupling = f(min(residual.mic_level / (residual.ref_level + TINY), 1e6))
    copy(doubt, causes[DOUBT])
    blur(echo, causes[MISFIT], CAUSE_BLUR)
    misfit, reverb, distortion = causes[MISFIT], causes[REVERB], causes[DISTORTION]
    reverb_rate, spread = f(hop_s / REVERB_S), f(echo_level * SPREAD_SHARE)
    for k in range(len(echo)):
        reverb[k] += reverb_rate * (misfit[k] - reverb[k])
        distortion[k] = max(spread, f(0.7) * distortion[k])
    movement, unmodelled = causes[MOVEMENT], causes[UNMODELLED]
    ref_rate, gap_rate = f(hop_s / REF_S), f(hop_s / GAP_S)
    for k in range(len(echo)):
        movement[k] += gap_rate * (gap[k] - movement[k])
        tail[k] = max(ref[k], tail[k] - ref_rate * tail[k])
        unmodelled[k] = coupling * tail[k]
    residual.loudest = max(echo_level, residual.loudest * (1 - hop_s / LOUDEST_S))
    loudness, overload = f(echo_level / (residual.loudest + TINY)), causes[OVERLOAD]
    for k in range(len(echo)):
        overload[k] = max(loudness * (misfit[k] + spread), f(0.7) * overload[k])
    for k in range(len(echo)):
        around = f(ENVELOPE_REF) * unmodelled[k] + f(ENVELOPE_SPREAD) * distortion[k]
        residual.envelope[k] = misfit[k] + reverb[k] + around
    total_power = residual.scratch
    for k in range(len(echo)):
        total_power[k] = f(0)
    for j in range(len(causes)):
        weight, cause = residual.weights[j], causes[j]
        for k in range(len(cause)):
            total_power[k] += weight[k] * cause[k]
    copy(total_power, residual.power)


@kernel
def fear_worst(residual: Residual) -> None:
    """The filter has lost the echo: take back the trust that it had earned."""
    for j in range(len(residual.first)):
        weight, least = residual.weights[j], np.float32(FEAR * residual.first[j])
        for k in range(len(weight)):
            weight[k] = max(weight[k], least)


@kernel
def learn_residual(residual: Residual, powers: Floats2, noise: Floats, talk: float) -> None:
    """Move the weights toward the error; `talk` is how likely a talker is, from 0 to 1."""
    f, error, steps = np.float32, powers[ERROR], residual.steps
    rate = f(LEARN_PER_S * residual.hop_s * (1 - TALK_SLOWDOWN * talk))
    wariness, largest = f(talk / TALK_RATIO), f(LARGEST_RATIO)
    for k in range(len(steps)):
        inverse = f(1) / (residual.power[k] + noise[k] + f(TINY))
        ratio = min(error[k] * inverse, f(1e6))
        steps[k] = rate * inverse * (min(ratio, largest) - f(1)) / (f(1) + (wariness * ratio) ** 2)
    for j in range(len(residual.first)):
        weight, cause = residual.weights[j], residual.causes[j]
        least, most = f(WEIGHT_FALL) * residual.first[j], f(WEIGHT_RISE) * residual.first[j]
        for k in range(len(weight)):
            weight[k] = min(max(weight[k] * (f(1) + steps[k] * weight[k] * cause[k]), least), most)
    # Neighbouring bins share what they learn, one cause a hop.
    residual.hops += 1
    weight = residual.weights[residual.hops % len(residual.first)]
    blur(weight, residual.scratch, SHARING)
    copy(residual.scratch, weight)
