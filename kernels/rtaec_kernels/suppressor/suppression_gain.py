"""A gain for each bin, from its band's coefficients and its own features.

    near = sigmoid(a + Σ c·feature)        gain = near + (1 - near)·comfort

The features give a voice's harmonics their own gains, at no cost to the network.
"""

from typing import Any

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.simd.lane_math import at_least, at_most
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, blur
from .bands import spread
from .features.bin_features import BIN_FEATURES

LOGIT_SCALE = 3.0  # of the coefficients, so that the network's outputs stay near 1
LOGIT_LIMIT = 20.0  # -170 dB
CLEAR_RATIO = 8.0  # of power: noise alone reaches it in one bin of 3000
GAIN_BLUR = 0.2  # to each neighbour: sharper gains ring for longer than the frames overlap


class Gain(State):
    by_bin: Floats
    raw: Floats
    values: Floats

    def __init__(self, framing: Framing) -> None:
        self.by_bin, self.raw, self.values = (zeros(framing.bins) for _ in range(3))


@kernel
def _exp(x: Any) -> Any:
    """As (e^(x/64))⁶⁴, from a series."""
    u = x * (1 / 64)
    y = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24))))
    for _ in range(6):
        y *= y
    return y


@kernel
def keep_near_end(gain: Gain, coefficients: Floats2, features: Floats2) -> None:
    """Fill `raw` with the gain that leaves the near end alone."""
    raw, by_bin = gain.raw, gain.by_bin
    spread(coefficients[0], raw)
    for row in range(BIN_FEATURES):
        spread(coefficients[1 + row], by_bin)
        feature = features[row]
        for k in runs(len(raw)):
            raw[k] += by_bin[k] * feature[k]
    for k in runs(len(raw)):
        raw[k] = 1 / (1 + _exp(at_most(at_least(-LOGIT_SCALE * raw[k], -LOGIT_LIMIT), LOGIT_LIMIT)))


@kernel
def lower(gain: Gain, factor: float) -> None:
    for k in runs(len(gain.raw) * (factor < 1)):
        gain.raw[k] *= factor


@kernel
def keep_all_sound(gain: Gain, error: Floats, noise: Floats, echo: Floats) -> None:
    """Raise `raw` in bins that stand clear of the steady noise and of its echo."""
    raw = gain.raw
    for k in runs(len(raw)):
        raw[k] = at_least(1 - CLEAR_RATIO * (noise[k] + echo[k]) / (error[k] + TINY), raw[k])


@kernel
def apply_gain(gain: Gain, engaged: float, top: int, re: Floats, im: Floats) -> None:
    """Scale a spectrum by `raw` as far as `engaged`. Bin `top`, its last, is in no band."""
    values = gain.values
    gain.raw[top] = gain.raw[top - 1]
    blur(gain.raw[: top + 1], values[: top + 1], GAIN_BLUR)
    for k in runs(len(re)):
        value = 1 - engaged + engaged * values[k]
        re[k], im[k] = value * re[k], value * im[k]
