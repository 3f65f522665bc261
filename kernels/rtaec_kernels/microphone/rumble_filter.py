"""A high-pass for the output that is switched in only where the microphone rumbles.

Fans and desks put more power below 50 Hz into some microphones than their whole echo. A clean
microphone is left alone, so that its talker passes bit for bit.
"""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import dot

CORNER_HZ = 55.0  # below the lowest voice
MEMORY_S = 0.5  # many periods of it
NOTICE_SHARE = 0.5  # of the power must lie below the corner,
NOTICE_S = 0.25  # for this long on end,
QUIETEST_POWER = 1e-8  # and above -80 dB of full scale
FADE_S = 0.1  # too slow to click


class Rumble(State):
    hop_s: float
    gain: float  # a Butterworth section as a state-variable filter
    band: float
    low: float
    high: Floats  # one hop of the high-passed signal
    power: float
    high_power: float
    heard_s: float
    share: float  # of the high-passed signal in the output

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.high = framing.hop_s, zeros(framing.hop)
        self.gain = 2 * math.sin(math.pi * CORNER_HZ / framing.samplerate)


@kernel
def remove_rumble(rumble: Rumble, error: Floats, out: Floats, start: int, stop: int) -> None:
    """Filter part of a hop."""
    gain, band, low, share = rumble.gain, rumble.band, rumble.low, np.float32(rumble.share)
    # The filter's own gain at high frequencies is a little over 1.
    level = 1 - gain / math.sqrt(2)
    for i in range(start, stop):
        n = np.uint64(i)
        high = error[n] - low - (math.sqrt(2) + gain) * band
        low, band = low + gain * band, band + gain * high
        rumble.high[n] = level * high
        out[n] = error[n] + share * (rumble.high[n] - error[n])
    rumble.band, rumble.low = band, low


@kernel
def detect_rumble(rumble: Rumble, error: Floats) -> None:
    """At the end of a hop: decide whether there is rumble. Once noticed, it stays so."""
    if rumble.heard_s > NOTICE_S:
        rumble.share = min(rumble.share + rumble.hop_s / FADE_S, 1.0)
        return
    rate = rumble.hop_s / MEMORY_S
    rumble.power += rate * (dot(error, error) / len(error) - rumble.power)
    rumble.high_power += rate * (dot(rumble.high, rumble.high) / len(error) - rumble.high_power)
    below = rumble.power - rumble.high_power
    heard = below > max(NOTICE_SHARE * rumble.power, QUIETEST_POWER)
    rumble.heard_s = rumble.heard_s + rumble.hop_s if heard else 0.0
