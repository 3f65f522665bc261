"""Feed-forward peak compressors, many side by side, advanced in steps of a quarter of a hop.

    level = the reference's peak over the last `hold`
    envelope += (attack if level > envelope else release) · (level - envelope)
    gain = min(threshold / envelope, 1) ^ slope,   slope = 1 - 1 / ratio

The level is interpolated between those that the level detector offers.
"""

import math

from ..base.jit import kernel
from ..base.simd.lane_math import exp2, log2
from ..base.simd.lanes import WIDTH, load, padded, splat, store, where_above
from ..base.state import Floats, Floats2, State, zeros
from .level_detector import LEVELS, WINDOWS

# A compressor's settings. The threshold is log2 of full scale, the times are log2 of steps, and
# the bass cut is the share of the level that is measured without the bass.
THRESHOLD, SLOPE, ATTACK, RELEASE, HOLD, BASS_CUT = range(6)
SETTINGS = 6


class Compressors(State):
    settings: Floats2  # [setting, compressor]
    shares: Floats2  # of each of the detector's levels
    rates: Floats2  # attack and release, a step
    envelope: Floats
    gain: Floats
    gains: Floats2  # [step, compressor]: the gain before the last `compress`, and after each step

    def __init__(self, count: int, most_steps: int) -> None:
        lanes = padded(count)
        self.settings, self.shares = zeros((SETTINGS, lanes)), zeros((LEVELS, lanes))
        self.rates, self.envelope, self.gain = zeros((2, lanes)), zeros(lanes), zeros(lanes)
        self.gains = zeros((most_steps + 1, lanes))
        self.gain[:] = 1


@kernel
def tune(bank: Compressors, index: int, settings: Floats) -> None:
    """Give one compressor its settings."""
    for k in range(SETTINGS):
        bank.settings[k, index] = settings[k]
    for k in range(2):
        bank.rates[k, index] = 1 - math.exp(-math.exp(-math.log(2) * settings[ATTACK + k]))
    for k in range(WINDOWS):
        share = max(1 - abs(settings[HOLD] - k), 0)
        bank.shares[k, index] = share * (1 - settings[BASS_CUT])
        bank.shares[WINDOWS + k, index] = share * settings[BASS_CUT]


@kernel
def compress(bank: Compressors, levels: Floats2) -> None:
    """Advance every compressor through `levels`, and fill `gains`."""
    lanes, zero = len(bank.gain), splat(0)
    for i in range(0, lanes, WIDTH):
        envelope, gain = load(bank.envelope, i), load(bank.gain, i)
        attack, release = load(bank.rates, i), load(bank.rates, lanes + i)
        store(bank.gains, i, gain)
        for step in range(len(levels)):
            level = zero
            for k in range(LEVELS):
                level += splat(levels[step, k]) * load(bank.shares, k * lanes + i)
            envelope += where_above(level, envelope, attack, release) * (level - envelope)
            under = load(bank.settings, THRESHOLD * lanes + i) - log2(envelope)
            slope = load(bank.settings, SLOPE * lanes + i)
            gain = exp2(slope * where_above(zero, under, under, zero))
            store(bank.gains, (step + 1) * lanes + i, gain)
        store(bank.envelope, i, envelope)
        store(bank.gain, i, gain)
