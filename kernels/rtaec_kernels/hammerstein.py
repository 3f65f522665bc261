"""The per-sample engine: a loudspeaker curve learned by the EPFES, then an NLMS room filter."""

import numpy as np
from numpy.typing import NDArray

from .curve import Curve
from .direct_control import excite, follow_level, settle
from .direct_path import DirectPath, admit, direct_echo, learn, track_peak
from .jit import kernel
from .nlms import TINY, AdaptiveNlms, adaptive_step
from .nlms_control import judge, rewhiten, share_out
from .nlms_history import History, reshape, shape_one, slide
from .nlms_plain import PlainNlms, expand, plain_step
from .state import Doubles, Floats, Floats2, State, zeros
from .whitener import Whitener

POWER_MEMORY_S = 0.01  # for the observation variance σ², and for telling when the echo dominates
TRUSTED_MISFIT = 1.0  # the curve learns while the error's power is under this share of the echo's
PEAK_FALL_PER_S = 0.05  # of echo: one loud chime or click must not set the curve's scale for good
DIVERGED_MEMORY_S = 0.1
DIVERGED = 2.0  # times the microphone's power, in the error
SMALLEST_SCALE = 1e-4  # -80 dB of full scale distorts no loudspeaker


class Hammerstein(State):
    """Exactly one of `plain` and `adaptive` holds a filter; `paths` is empty if the model is linear."""

    samplerate: float
    taps: int
    curves: list[Curve]
    histories: list[History]
    plain: list[PlainNlms]
    adaptive: list[AdaptiveNlms]
    paths: list[DirectPath]
    response: Floats2  # the filter's own
    whitener: Whitener
    peaks: Doubles  # of each loudspeaker's reference
    at: int  # where the newest sample stands in the histories
    warmup: int  # samples left for which the room filter adapts alone
    error_power: float
    echo_power: float
    slow_error: float
    slow_mic: float

    def __init__(
        self,
        samplerate: int,
        taps: int,
        room: PlainNlms | AdaptiveNlms,
        paths: list[DirectPath],
        warmup: int,
    ) -> None:
        self.samplerate, self.taps, self.paths, self.warmup = samplerate, taps, paths, warmup
        self.histories, self.response = room.histories, room.response
        self.curves = [history.curve for history in room.histories]
        self.plain = [room] if isinstance(room, PlainNlms) else []
        self.adaptive = [room] if isinstance(room, AdaptiveNlms) else []
        self.whitener = room.whitener if isinstance(room, AdaptiveNlms) else Whitener()
        self.peaks = zeros(len(self.curves), np.float64)


def response(state: Hammerstein) -> NDArray[np.float32]:
    """A copy of the room filter, (loudspeakers, taps)."""
    return state.response[:, : state.taps].copy()


@kernel
def _learn_room(state: Hammerstein) -> None:
    """The adaptive filter's and the curves' work at the end of a frame."""
    nlms, frame = state.adaptive[0], state.histories[0].frame
    judge(nlms)
    if state.slow_error > DIVERGED * state.slow_mic:
        for c in range(len(state.response)):
            for i in range(state.taps):
                state.response[c, i] *= np.float32(0.5)
        state.slow_error = max(state.slow_error / 4, state.slow_mic)
    for c in range(len(state.paths)):
        if state.error_power < state.echo_power:
            state.peaks[c] *= 1 - PEAK_FALL_PER_S * frame / state.samplerate
        for i in range(frame):
            state.peaks[c] = max(state.peaks[c], abs(state.histories[c].raw[i]))
        if state.paths[c].placed:
            settle(state.paths[c], state.response[c])
        follow_level(state.paths[c], max(state.peaks[c], SMALLEST_SCALE))


@kernel
def _start_frame(state: Hammerstein, adapting: bool) -> None:
    """Make room for a frame of samples, and bring all that derives from the histories up to date."""
    frame = state.histories[0].frame
    if len(state.adaptive) > 0 and adapting:
        _learn_room(state)
    for c in range(len(state.histories)):
        slide(state.histories[c])
    if len(state.plain) > 0:
        expand(state.plain[0], frame, frame + state.histories[0].span)
    else:
        for c in range(len(state.histories)):
            reshape(state.histories[c])
        share_out(state.adaptive[0])
        rewhiten(state.adaptive[0])
    for c in range(len(state.paths)):
        path = state.paths[c]
        if state.warmup < frame:
            track_peak(path, state.response[c, : state.taps])
        for row in range(len(path.terms) - 1, frame - 1, -1):
            admit(path, state.whitener, row)
    state.at = frame


@kernel
def cancel_sample(state: Hammerstein, mic: np.float32, ref: Floats, adapting: bool) -> np.float32:
    """The microphone's sample less the echo of `ref`, which has one sample a loudspeaker."""
    if state.at == 0:
        _start_frame(state, adapting)
    state.at = at = state.at - 1
    plain = len(state.plain) > 0
    for c in range(len(state.histories)):
        history = state.histories[c]
        history.raw[at] = ref[c]
        if not plain:
            history.shaped[at] = shape_one(history.curve, ref[c])
    for c in range(len(state.paths)):
        admit(state.paths[c], state.whitener, at)
        state.paths[c].echo = direct_echo(state.paths[c], at, state.response[c]) if plain else 0.0
    if plain:
        error = plain_step(state.plain[0], at, mic, adapting)
    else:
        error = adaptive_step(state.adaptive[0], at, mic, adapting)

    quick, slow = (
        1 / (POWER_MEMORY_S * state.samplerate),
        1 / (DIVERGED_MEMORY_S * state.samplerate),
    )
    state.error_power += quick * (float(error) ** 2 - state.error_power)
    state.echo_power += quick * (float(mic - error) ** 2 - state.echo_power)
    state.slow_error += slow * (float(error) ** 2 - state.slow_error)
    state.slow_mic += slow * (float(mic) ** 2 - state.slow_mic)
    if not adapting:
        return error
    if state.warmup > 0:
        state.warmup -= 1
        return error
    for c in range(len(state.paths)):
        path = state.paths[c]
        if plain:
            observed, variance = error + path.echo, state.error_power
        else:
            trust = 1 - state.error_power / (TRUSTED_MISFIT * state.echo_power + TINY)
            if trust <= 0 or not excite(path, at, trust, misfit(state), state.samplerate):
                continue
            observed = state.adaptive[0].white_error + direct_echo(path, at, state.response[c])
            variance = state.adaptive[0].error_power
        learn(path, at, np.float32(observed), variance + TINY)
        if plain:
            for k in range(len(path.history.curve.coefficients)):
                path.history.curve.coefficients[k] = path.swarm.mean[k]
    return error


@kernel
def realign(state: Hammerstein, shift: int, history: Floats2) -> None:
    """Move the taps `shift` places earlier, and take (loudspeakers, taps) as the reference so far.

    `history` is oldest first.
    """
    taps = state.taps
    for c in range(len(state.histories)):
        h, raw = state.response[c], state.histories[c].raw
        for n in range(taps):
            i = n if shift >= 0 else taps - 1 - n
            h[i] = h[i + shift] if 0 <= i + shift < taps else 0
        for i in range(state.histories[c].span):
            raw[i] = history[c, history.shape[1] - 1 - i] if i < history.shape[1] else 0
    for c in range(len(state.paths)):
        state.paths[c].placed = False
    if len(state.adaptive) > 0:
        nlms = state.adaptive[0]
        nlms.gain = nlms.shadow_gain = 0.0
        for c in range(len(state.histories)):
            for i in range(taps):
                nlms.shadow[c, i] = state.response[c, i]
        nlms.slow_shadow = nlms.slow_cross = nlms.slow_error
        for i in range(state.histories[0].frame):
            nlms.mics[i], nlms.errors[i] = nlms.mics[state.at + i], nlms.errors[state.at + i]
    state.at = 0


@kernel
def misfit(state: Hammerstein) -> float:
    """The power of the echo that is left over that of the estimate, from 0 to 1."""
    return min(1.0, state.error_power / (state.echo_power + TINY))
