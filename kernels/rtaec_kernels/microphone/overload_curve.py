"""What an overloaded microphone makes of sound, and how far that can be undone.

    d = s / (1 + |s / a|^p)^(1/p)

The knee a, one for each sign, is the height that d never passes. The sharpness p is under 2 for an
amplifier that bends early, about 2.7 for tanh, and grows without bound for a converter that clips.
"""

from typing import Any

import numpy as np

from ..base.jit import kernel
from ..base.simd.lane_math import exp2, log2
from ..base.simd.lanes import splat, where_above
from ..base.state import Doubles, State, zeros

SMALLEST_EXPONENT = -100.0  # of two: nothing, and within the range of `exp2`
FLAT_SLOPE = 0.03  # under it, undoing would raise the curve's own error by over 30 dB
MARGIN = 4.0  # roughnesses under the knee, at which a flat top may already have begun
STRAIGHT_BEND = 1e-4  # of (d / a)^p, under which a sample is changed by less than -80 dB


class OverloadCurve(State):
    knees: Doubles  # a: above zero, then below
    sharpness: float  # p
    reach: Doubles  # the largest |d| of each sign that it was fitted to
    roughness: float  # of the top, as a share of the knee: ringing, droop and the model's error

    def __init__(self) -> None:
        self.knees, self.reach, self.sharpness = zeros(2, np.float64), zeros(2, np.float64), 2.0


@kernel
def bend(over: Any, sharpness: Any, softness: Any) -> Any:
    """log₂(d / a) in `Lanes`, from `over` = log₂(s / a), p and 1 / p."""
    zero, least = splat(0), splat(SMALLEST_EXPONENT)
    away = sharpness * where_above(over, zero, zero - over, over)
    rounding = softness * log2(splat(1) + exp2(where_above(away, least, away, least)))
    height = where_above(over, zero, zero, over) - rounding
    return where_above(height, least, height, least)


@kernel
def straight_up_to(curve: OverloadCurve) -> float:
    """The |d| under which there is nothing to undo."""
    knee = min(curve.knees[0], curve.knees[1]) / (1 + MARGIN * curve.roughness)
    return float(knee * STRAIGHT_BEND ** (1 / curve.sharpness))


@kernel
def unbend(curve: OverloadCurve, heard: float) -> tuple[float, float]:
    """The sound that was `heard`, and the variance of that guess.

    On a flat top the variance is infinite, and the sound is the least that it can have been.
    """
    f, side = np.float32, int(heard < 0)
    knee, p, size = curve.knees[side], curve.sharpness, min(abs(heard), curve.reach[side])
    bent = f(size / knee) ** f(p)
    gain = max(f(1) - bent, f(FLAT_SLOPE)) ** f(-1 / p)
    # A rough top may have begun under the knee, so the slope is taken a little further on.
    margin = f(1 + MARGIN * curve.roughness) ** f(p)
    slope, variance = (1 - bent * margin) / gain, np.inf
    if slope < FLAT_SLOPE:
        gain = max(f(1) - min(bent, f(1)) / margin, f(FLAT_SLOPE)) ** f(-1 / p)
    else:
        variance = (curve.roughness * knee * (1 - slope) / slope) ** 2
    return float(heard + (1 - 2 * side) * size * (gain - 1)), float(variance)


@kernel
def bent(curve: OverloadCurve, sound: float) -> float:
    """What the microphone makes of one sample."""
    over = abs(sound) / curve.knees[int(sound < 0)]
    scale = max(over, 1.0)  # taken out of the power, which could overflow
    rounding = 1 + (min(over, 1.0) / scale) ** curve.sharpness
    return float(sound / scale / rounding ** (1 / curve.sharpness))
