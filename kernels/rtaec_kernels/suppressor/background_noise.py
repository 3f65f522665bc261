"""The steady noise in the microphone: its estimate, and comfort noise made of it.

It is estimated bin by bin, from minimum statistics. Where the gain would leave no background,
nothing is added. Each bin is let through at the level of that noise, lowered: the noise itself
where it is alone, and what is left of the echo, flattened to that level, elsewhere.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_least, at_most, root
from ..base.simd.lanes import where_above
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur, copy, total
from .bands import spread
from .layers import sigmoid

SMOOTHING_S = 0.05  # short enough to reach the floor between two words
WINDOW_S = 1.3  # three of them span a sentence
SILENT_POWER = 3e-10  # near the last bit of 16
BIAS = 2.2  # the mean of smoothed noise over its minimum in that time
TALK_SLOWDOWN = 0.9  # of the rise stops under a talker; the rest follows a fan turned on
LARGEST_RISE = 8.0  # times the estimate is aimed at: a talker must not pull it up at once
FALL_S = 0.1  # an estimate that is too high passes echo as noise
RISE_S = 0.5  # slower, as one that is too low does little harm
ECHO_WEIGHT = 4.0  # the floor must be this far over the residual, in power, to be believed
START_HOPS = 6  # before the first frames are full
MOST_COMFORT = 0.6  # of amplitude; the network takes under half of it
MASKING = 1.35  # times what it asks for is given: noise hides faint leaks, which its loss ignores
NOISE_REACH = 2.0  # times the noise's power: up to here a bin keeps its own ups and downs


class NoiseEstimator(State):
    hop_s: float
    blurred: Floats
    smooth: Floats
    lows: Floats2  # the least of `smooth` in this window and the two before
    power: Floats
    kept: Floats  # `power` while the echo was last tracked
    hops: int

    def __init__(self, framing: Framing) -> None:
        self.hop_s = framing.hop_s
        self.blurred, self.smooth, self.power, self.kept = (zeros(framing.bins) for _ in range(4))
        self.lows = zeros((3, framing.bins))


@kernel
def estimate_noise(estimator: NoiseEstimator, error: Floats, residual: Floats, talk: float) -> None:
    """Follow the least power of the last few seconds, but not upward where that may be echo."""
    smooth, noise, hop_s = estimator.smooth, estimator.power, estimator.hop_s
    if total(error) < SILENT_POWER * len(error) ** 2:  # a muted input says nothing about the room
        return
    estimator.hops += 1
    blur(error, estimator.blurred, 0.25)
    rate = 0.4 if estimator.hops <= START_HOPS else hop_s / SMOOTHING_S
    for k in runs(len(noise)):
        smooth[k] += rate * (estimator.blurred[k] - smooth[k])
    now, last, first = estimator.lows[0], estimator.lows[1], estimator.lows[2]
    if estimator.hops <= START_HOPS:
        copy(smooth, now)
        copy(smooth, last)
        copy(smooth, noise)
    if estimator.hops <= START_HOPS or estimator.hops % int(WINDOW_S / hop_s) == 0:
        copy(last, first)
        copy(now, last)
        copy(smooth, now)
    fall, rise = hop_s / FALL_S, hop_s / RISE_S * (1 - TALK_SLOWDOWN * talk)
    for k in runs(len(noise)):
        now[k] = low = at_most(now[k], smooth[k])
        target = BIAS * at_most(low, at_most(last[k], first[k]))
        clear = target / (target + ECHO_WEIGHT * residual[k] + TINY)
        speed = where_above(noise[k], target, fall, rise * clear * clear)
        noise[k] += speed * (at_most(target, LARGEST_RISE * noise[k] + TINY) - noise[k])


@kernel
def keep_noise(estimator: NoiseEstimator) -> None:
    copy(estimator.power, estimator.kept)


@kernel
def recall_noise(estimator: NoiseEstimator) -> None:
    """A microphone muted to its own floor has come back, and the room's noise with it."""
    kept, noise = estimator.kept, estimator.power
    for k in runs(len(noise)):
        noise[k] = at_least(noise[k], kept[k])
    for row in range(len(estimator.lows)):
        low = estimator.lows[row]
        for k in runs(len(low)):
            low[k] = at_least(low[k], kept[k] * (1 / BIAS))


@kernel
def add_comfort_noise(
    logits: Floats, error: Floats, noise: Floats, scratch: Floats, gain: Floats
) -> None:
    """Raise `gain`. `logits`, the network's for each band, are used up."""
    for b in runs(len(logits)):
        logits[b] = MASKING * MOST_COMFORT * sigmoid(logits[b])
    spread(logits, scratch)
    for k in runs(len(gain)):
        reach = NOISE_REACH * noise[k] + TINY
        gain[k] += (1 - gain[k]) * scratch[k] * root(reach / (error[k] + reach))
