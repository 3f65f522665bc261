"""A gain for each bin: firm on echo alone, gentle on a talker.

    gain = wanted / (wanted + margin·echo)

It is Wiener's, with Ephraim and Malah's decision-directed estimate of the wanted power, whose
inertia keeps single bins from flickering. The margin falls as a talker becomes likely.
"""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import TINY, blur, ramp

FIRM = 300.0  # the margin on echo alone: 25 dB covers the model's worst moments
GENTLE = 0.75  # the margin on a talker, who masks a little echo
GENTLE_FROM = 0.1  # the talker's likelihood at which the margin starts to fall,
GENTLE_FULLY = 0.7  # and at which it is GENTLE
AWAY_EXTRA = 1.5  # times the margin more, in bands where the talker has not shown lately
NEAR_MARGIN = 3.0  # of power over echo and noise, for a bin to show the talker
NEAR_S = 0.06  # for which it is remembered: a phoneme
NEAR_SHARE = 0.35  # of the bins around: a voice's harmonics fill no more
INERTIA = 0.86  # of the wanted power is the last hop's
GAIN_BLUR = 0.14  # to each neighbour: sharper gains ring for longer than the frames overlap
NOISE_CUT = 0.65  # of the noise's amplitude goes too while there is an echo, so the background
FILL_SHARE = 0.12  # is the same (-9 dB) where it passes and where this share of it is made up


class Gain(State):
    hop_s: float
    clean: Floats  # the power let through in the last hop
    near: Floats  # 0 to 1: how much of the talker each neighbourhood has shown
    raw: Floats
    values: Floats
    lacking: Floats  # the noise power to add, for a steady background

    def __init__(self, framing: Framing) -> None:
        self.hop_s = framing.hop_s
        self.clean, self.near, self.raw = (zeros(framing.bins) for _ in range(3))
        self.values, self.lacking = zeros(framing.bins), zeros(framing.bins)


@kernel
def _locate_talker(gain: Gain, error: Floats, echo: Floats, noise: Floats) -> None:
    f, near, rate = np.float32, gain.near, np.float32(gain.hop_s / NEAR_S)
    for k in range(len(near)):
        bound = f(NEAR_MARGIN) * (echo[k] + noise[k]) + f(TINY)
        above = max(error[k] - bound, f(0))
        near[k] += rate * (above / (above + bound) - near[k])
    blur(near, gain.raw, 1 / 3)
    blur(gain.raw, near, 1 / 3)


@kernel
def choose_gain(
    gain: Gain, error: Floats, echo: Floats, noise: Floats, talk: float, presence: float
) -> None:
    """Fill `values` and `lacking` from three powers and the likelihoods of a talker and an echo."""
    f, raw, clean, near = np.float32, gain.raw, gain.clean, gain.near
    _locate_talker(gain, error, echo, noise)
    margin = f(FIRM * (GENTLE / FIRM) ** ramp(talk, GENTLE_FROM, GENTLE_FULLY))
    cut, inertia = f(NOISE_CUT * presence), f(INERTIA)
    for k in range(len(raw)):
        away = f(1) + f(AWAY_EXTRA) * max(f(1) - near[k] * f(1 / NEAR_SHARE), f(0))
        unwanted = margin * away * echo[k] + cut * noise[k]
        voice = inertia * clean[k] + (f(1) - inertia) * max(error[k] - unwanted - noise[k], f(0))
        wanted = voice + (f(1) - cut) * noise[k] + f(TINY)
        raw[k] = wanted / (wanted + unwanted)
        clean[k] = raw[k] * raw[k] * error[k]
    blur(raw, gain.values, GAIN_BLUR)
    for k in range(len(raw)):
        gain.lacking[k] = max(f(FILL_SHARE) - gain.values[k] * gain.values[k], f(0))
