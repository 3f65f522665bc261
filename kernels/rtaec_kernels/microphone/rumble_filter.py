"""A high-pass for the output that is switched in only where the microphone rumbles.

Fans and desks put more power below 50 Hz into some microphones than their whole echo. A clean
microphone is left alone, so that its talker passes bit for bit.
"""

import math

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, State, zeros
from ..base.vectors import copy, dot, total

CORNER_HZ = 55.0  # below the lowest voice
MEMORY_S = 0.5  # many periods of it
NOTICE_SHARE = 0.4  # of the power must lie below the corner,
NOTICE_S = 0.25  # for this long on end,
QUIETEST_POWER = 1e-8  # and above -80 dB of full scale
FADE_S = 0.1  # too slow to click
PARTS = 8  # of a hop, whose means are all that the detector filters: about 1 kHz


class HighPass(State):
    """A Butterworth section as a state-variable filter."""

    gain: float
    band: float
    low: float

    def __init__(self, samplerate: float) -> None:
        self.gain = 2 * math.sin(math.pi * CORNER_HZ / samplerate)


class Rumble(State):
    hop_s: float
    heard: HighPass  # for the output
    watched: HighPass  # for the detector, at a low rate
    means: Floats  # of each PARTS-th of a hop
    high: Floats
    power: float
    low_power: float
    heard_s: float
    share: float  # of the high-passed signal in the output

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.high, self.means = framing.hop_s, zeros(framing.hop), zeros(PARTS)
        self.heard, self.watched = HighPass(framing.samplerate), HighPass(PARTS / framing.hop_s)


@kernel
def _pass(section: HighPass, x: Floats, out: Floats) -> None:
    gain, band, low = section.gain, section.band, section.low
    # The filter's own gain at high frequencies is a little over 1.
    level = 1 - gain / math.sqrt(2)
    for n in range(len(x)):
        high = x[n] - low - (math.sqrt(2) + gain) * band
        low, band = low + gain * band, band + gain * high
        out[n] = level * high
    section.band, section.low = band, low


@kernel
def remove_rumble(rumble: Rumble, error: Floats, out: Floats, start: int, stop: int) -> None:
    """Filter part of a hop."""
    x, y, high, share = error[start:stop], out[start:stop], rumble.high, np.float32(rumble.share)
    if share == 0:
        copy(x, y)
        return
    _pass(rumble.heard, x, high)
    for n in range(len(x)):
        y[n] = x[n] + share * (high[n] - x[n])


@kernel
def detect_rumble(rumble: Rumble, error: Floats) -> None:
    """At the end of a hop: decide whether there is rumble. Once noticed, it stays so."""
    if rumble.heard_s > NOTICE_S:
        rumble.share = min(rumble.share + rumble.hop_s / FADE_S, 1.0)
        return
    rate, size, means, high = (
        rumble.hop_s / MEMORY_S,
        len(error) // PARTS,
        rumble.means,
        rumble.high,
    )
    for part in range(PARTS):
        means[part] = total(error[part * size :][:size]) / size
    _pass(rumble.watched, means, high)
    rumble.power += rate * (dot(error, error) / len(error) - rumble.power)
    below = (dot(means, means) - dot(high[:PARTS], high)) / PARTS
    rumble.low_power += rate * (below - rumble.low_power)
    heard = rumble.low_power > max(NOTICE_SHARE * rumble.power, QUIETEST_POWER)
    rumble.heard_s = rumble.heard_s + rumble.hop_s if heard else 0.0
