"""The room filter for real devices: whitened, proportionate NLMS with a step that sets itself.

With w the whitened input, ẽ the whitened error and g a share for each tap,

    h += μ·ẽ·(g∘w) / (Σ g·w² + ε),    μ = min(μ_max, p·Σ g·w² / E[ẽ²]).

p estimates the squared error of h, so μ is the share of the error that is still echo: it falls in
double talk and on a weak reference. A shadow filter always takes a fixed step. It is never heard;
`step_control` raises p when the shadow does better.
"""

import numpy as np

from ..base.jit import kernel
from ..base.lanes import WIDTH, load, splat, store, total
from ..base.linear_prediction import ORDER, Whitener, whiten_one
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY
from .history import History

ERROR_MEMORY_S = 0.004  # short, so that the step falls within a talker's first syllable
SHADOW_STEP = 0.2  # any quicker, and it lowers its error by mimicking a talker's vowels
# The shadow slows once the reference falls this far below its usual power, as in pauses.
SHADOW_FLOOR = 0.03


class AdaptiveNlms(State):
    samplerate: float
    taps: int  # a multiple of WIDTH
    step: float  # μ_max
    regularization: float  # ε, for shares that sum to 1
    histories: list[History]
    whitener: Whitener
    response: Floats2  # h, [loudspeaker, tap]
    shadow: Floats2
    shares: Floats2  # g, one value for each WIDTH taps
    mics: Floats  # newest first, written downwards like the histories
    errors: Floats  # the same
    windowed: Floats
    misalignment: float  # p
    gain: float  # μ·ẽ / (Σ g·w² + ε) of the last sample, applied in the next pass over the taps
    shadow_gain: float
    white_error: float  # ẽ
    error_power: float  # E[ẽ²]
    usual_power: float  # of the reference, Σ g·w²
    # What `sweep` has given for the present sample
    echo: float
    white_echo: float
    shadow_echo: float
    power: float
    # Sums over the frame so far
    frame_steps: float
    frame_power: float
    frame_error: float
    frame_shadow: float
    frame_cross: float
    # The same, smoothed from frame to frame
    slow_power: float
    slow_error: float
    slow_shadow: float
    slow_cross: float

    def __init__(
        self,
        histories: list[History],
        samplerate: int,
        taps: int,
        step: float,
        regularization: float,
    ) -> None:
        self.samplerate, self.taps, self.histories = samplerate, taps, histories
        self.step, self.regularization = step, regularization / taps + TINY
        self.whitener = Whitener()
        shape = (len(histories), taps)
        self.response, self.shadow = zeros(shape), zeros(shape)
        self.shares = zeros((len(histories), taps // WIDTH))
        size = 2 * histories[0].frame + ORDER
        self.mics, self.errors, self.windowed = zeros(size), zeros(size), zeros(size)


@kernel
def sweep(nlms: AdaptiveNlms, at: int) -> tuple[float, float, float, float]:
    """One pass over the taps: apply the last sample's update, and filter the input at `at`.

    Returns h·f(x), h·w, shadow·w and Σ g·w².
    """
    gain, shadow_gain = splat(nlms.gain), splat(nlms.shadow_gain)
    nlms.gain = nlms.shadow_gain = 0.0
    echo = white = shadowed = power = splat(0)
    for c in range(len(nlms.histories)):
        y, w = nlms.histories[c].shaped[at:], nlms.histories[c].whitened[at:]
        response, shadow, shares = nlms.response[c], nlms.shadow[c], nlms.shares[c]
        for group in range(len(shares)):
            i = group * WIDTH
            g, now = splat(shares[group]), load(w, i)
            direction = g * load(w, i + 1)
            h = load(response, i) + gain * direction
            s = load(shadow, i) + shadow_gain * direction
            store(response, i, h)
            store(shadow, i, s)
            echo += h * load(y, i)
            white += h * now
            shadowed += s * now
            power += g * now * now
    return total(echo), total(white), total(shadowed), total(power)


@kernel
def adaptive_estimate(nlms: AdaptiveNlms, at: int, adapting: bool) -> float:
    """The echo of the sample whose shaped reference stands at `at` in the histories."""
    for c in range(len(nlms.histories)):
        y = nlms.histories[c].shaped
        nlms.histories[c].whitened[at] = whiten_one(nlms.whitener, y[at], y[at + 1 :])
    if not adapting:
        nlms.gain = nlms.shadow_gain = 0.0
    nlms.echo, nlms.white_echo, nlms.shadow_echo, nlms.power = sweep(nlms, at)
    return nlms.echo


@kernel
def adaptive_step(nlms: AdaptiveNlms, at: int, mic: np.float32, adapting: bool) -> np.float32:
    """After `adaptive_estimate`: that sample's error."""
    f, power = np.float32, nlms.power
    echo, white, shadowed = f(nlms.echo), f(nlms.white_echo), f(nlms.shadow_echo)
    nlms.mics[at], nlms.errors[at] = mic, mic - echo
    white_mic = whiten_one(nlms.whitener, mic, nlms.mics[at + 1 :])
    error, shadow_error = np.float64(white_mic - white), np.float64(white_mic - shadowed)
    nlms.white_error = error
    nlms.error_power += (error * error - nlms.error_power) / (ERROR_MEMORY_S * nlms.samplerate)
    if adapting:
        step = min(nlms.step, nlms.misalignment * power / (nlms.error_power + TINY))
        floored = power + nlms.regularization
        nlms.gain = step * error / floored
        nlms.shadow_gain = SHADOW_STEP * shadow_error / (floored + SHADOW_FLOOR * nlms.usual_power)
        nlms.frame_steps += step * power / floored
        nlms.frame_power += power
        nlms.frame_error += error * error
        nlms.frame_shadow += shadow_error * shadow_error
        nlms.frame_cross += error * shadow_error
    return nlms.errors[at]
