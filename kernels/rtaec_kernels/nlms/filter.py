"""The room filter for real devices: whitened, proportionate NLMS with a step that sets itself.

With w the whitened input, ẽ the whitened error and g a share for each tap,

    h += μ·ẽ·(g∘w) / (Σ g·w² + ε),    μ = min(μ_max, p·Σ g·w² / E[ẽ²]).

p estimates the squared error of h, so μ is the share of the error that is still echo: it falls in
double talk and on a weak reference. A shadow filter always takes a fixed step. It is never heard;
`step_control` raises p when the shadow does better. The taps move once a frame, and `block_exact`
makes up for that in between.
"""

import numpy as np

from ..base.jit import kernel
from ..base.linear_prediction import ORDER, Whitener, whiten_one
from ..base.simd.lanes import WIDTH, load, splat, store
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import TINY, fill, flat
from .block_exact import BlockExact, advance, catch_up, look_ahead
from .history import History

ERROR_MEMORY_S = 0.004  # short, so that the step falls within a talker's first syllable
SHADOW_STEP = 0.2  # any quicker, and it lowers its error by mimicking a talker's vowels
# The shadow slows once the reference falls this far below its usual power, as in pauses.
SHADOW_FLOOR = 0.03
# Σ g·w² is a running sum: below this share of its peak in the frame, it is rounding error.
POWER_RANGE = 1e-4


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
    blocks: list[BlockExact]
    # Newest first, written downwards like the histories
    gains: Floats2  # μ·ẽ / (Σ g·w² + ε) in this frame; then the shadow's
    echoes: Floats  # h·f(x) of the last ORDER samples, all with the newest h
    mics: Floats
    errors: Floats
    white_errors: Floats  # ẽ
    windowed: Floats
    misalignment: float  # p
    error_power: float  # E[ẽ²]
    error_rate: float  # of the way to the newest ẽ², in each sample
    usual_power: float  # of the reference, Σ g·w²
    peak_power: float  # the same, in this frame
    # What `adaptive_estimate` has given for the present sample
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
        self.whitener, self.error_rate = Whitener(), 1 / (ERROR_MEMORY_S * samplerate)
        shape = (len(histories), taps)
        self.response, self.shadow = zeros(shape), zeros(shape)
        self.shares = zeros((len(histories), taps // WIDTH))
        rows = zip(histories, self.response, self.shadow, self.shares, strict=True)
        self.blocks, frame = [BlockExact(*row) for row in rows], histories[0].frame
        self.gains, self.echoes = zeros((2, frame)), zeros(frame + ORDER)
        self.white_errors = zeros(frame + WIDTH)
        size = 2 * frame + ORDER
        self.mics, self.errors, self.windowed = zeros(size), zeros(size), zeros(size)


@kernel
def begin_frame(nlms: AdaptiveNlms) -> None:
    """Once the histories are whitened and the shares are set."""
    echoes = nlms.echoes[nlms.histories[0].frame :]
    store(echoes, 0, splat(0))
    fill(flat(nlms.gains), 0.0)
    nlms.peak_power = 0.0
    for c in range(len(nlms.blocks)):
        look_ahead(nlms.blocks[c], echoes)


@kernel
def end_frame(nlms: AdaptiveNlms) -> None:
    """Bring the taps up to date, which otherwise stay as the frame found them."""
    for c in range(len(nlms.blocks)):
        catch_up(nlms.blocks[c], nlms.gains)


@kernel
def adaptive_estimate(nlms: AdaptiveNlms, at: int) -> float:
    """The echo of the sample whose shaped reference stands at `at` in the histories."""
    white = shadowed = power = np.float32(0)
    for c in range(len(nlms.histories)):
        y = nlms.histories[c].shaped
        nlms.histories[c].whitened[at] = whiten_one(nlms.whitener, y[at], y[at + 1 :])
        parts = advance(nlms.blocks[c], at, nlms.gains)
        white, shadowed, power = white + parts[0], shadowed + parts[1], power + parts[2]
    now: float = np.float64(power)
    nlms.peak_power = max(nlms.peak_power, now)
    nlms.white_echo, nlms.shadow_echo = np.float64(white), np.float64(shadowed)
    nlms.power = max(now, POWER_RANGE * nlms.peak_power)
    # h_n·w_n = Σ a_k·h_n·y_(n - k), for the whitener a; solved for the term of k = 0
    nlms.echo = np.float64(white - whiten_one(nlms.whitener, np.float32(0), nlms.echoes[at + 1 :]))
    return nlms.echo


@kernel
def adaptive_step(nlms: AdaptiveNlms, at: int, mic: np.float32, adapting: bool) -> np.float32:
    """After `adaptive_estimate`: that sample's error."""
    f, power, n = np.float32, nlms.power, np.uint64(at)
    echo, white, shadowed = f(nlms.echo), f(nlms.white_echo), f(nlms.shadow_echo)
    nlms.mics[n], nlms.errors[n] = mic, mic - echo
    white_mic = whiten_one(nlms.whitener, mic, nlms.mics[at + 1 :])
    error, shadow_error = np.float64(white_mic - white), np.float64(white_mic - shadowed)
    nlms.white_errors[n] = error
    nlms.error_power += nlms.error_rate * (error * error - nlms.error_power)
    nlms.echoes[n] = echo
    if adapting:
        floored = power + nlms.regularization
        most, wanted = nlms.step / floored, nlms.misalignment * power / floored
        normalised = min(most, wanted / (nlms.error_power + TINY))  # μ / (Σ g·w² + ε)
        if power > TINY:  # a gain on silence does nothing but add to the transforms' rounding
            slowed = floored + SHADOW_FLOOR * nlms.usual_power
            nlms.gains[0, n] = gain = f(normalised * error)
            nlms.gains[1, n] = SHADOW_STEP * shadow_error / slowed
            for c in range(len(nlms.blocks)):
                moved = splat(gain) * load(nlms.blocks[c].cross, 0)
                store(nlms.echoes, at, load(nlms.echoes, at) + moved)
        nlms.frame_steps += normalised * power
        nlms.frame_power += power
        nlms.frame_error += error * error
        nlms.frame_shadow += shadow_error * shadow_error
        nlms.frame_cross += error * shadow_error
    return nlms.errors[n]
