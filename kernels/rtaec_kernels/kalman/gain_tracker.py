"""What a device does to the echo's level faster than a room filter can follow.

Limiters and automatic gain ride the level from syllable to syllable. The gain is a one-number
Kalman filter whose process noise is learned, so a steady device keeps it at 1.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_most
from ..base.simd.runs import indices, runs
from ..base.state import Floats, State
from ..base.vectors import TINY, energies

FREEDOM = 20.0  # independent samples in a hop of speech, for the noise of one measurement
RETURN_S = 0.06  # to a gain of 1: what lasts longer is the room filter's to learn
SPREAD_MEMORY_S = 1.0  # of clear echo
AGILITY = 0.6  # of the gain's variance is new in each hop: a limiter attacks within one
CLEAR_RATIO = 6.0  # the echo must be this far over the rest, in power, to teach the variance
LARGEST_GAIN = 3.0  # 10 dB: more in one hop is a talker


class GainTracker(State):
    hop_s: float
    gain: float
    last_gain: float
    variance: float
    spread: float  # the variance of the device's true gain

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.gain = framing.hop_s, 1.0


@kernel
def track_gain(volume: GainTracker, mic: Floats, echo: Floats) -> None:
    """Take one hop and update `gain`."""
    heard, estimated, common = energies(mic, echo)
    echo_energy = estimated + TINY
    measured = min(max(common / echo_energy, 0.0), LARGEST_GAIN)
    rest = max(heard - common * common / echo_energy, 0.0) / echo_energy
    noise = rest / FREEDOM + 1e-6
    weight, rate = 1 / (1 + CLEAR_RATIO * rest) ** 2, volume.hop_s / SPREAD_MEMORY_S
    volume.spread += rate * weight * ((measured - 1) ** 2 - noise - volume.spread)
    keep = 1 - volume.hop_s / RETURN_S
    expected = 1 + keep * (volume.gain - 1)
    variance = keep * keep * volume.variance + AGILITY * max(volume.spread, 0.0)
    step = variance / (variance + noise)
    volume.last_gain, volume.gain = volume.gain, expected + step * (measured - expected)
    volume.variance = (1 - step) * variance


@kernel
def apply_gain(volume: GainTracker, echo: Floats) -> None:
    """Glide to the new gain over the first half of the hop."""
    before, change, slope = volume.last_gain, volume.gain - volume.last_gain, 2 / len(echo)
    for n in runs(len(echo)):
        echo[n] *= before + change * at_most(slope * indices(n), 1)
