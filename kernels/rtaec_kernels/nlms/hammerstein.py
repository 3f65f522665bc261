"""The per-sample engine: a loudspeaker curve learned by the EPFES, then an NLMS room filter."""

import numpy as np
from numpy.typing import NDArray

from ..base.jit import kernel
from ..base.linear_prediction import Whitener
from ..base.state import Floats, Floats2, State
from ..base.vectors import TINY, copy, fill
from ..loudspeaker.curve import Curve
from .direct_path import POOL, DirectPath, admit, direct_echo, learn, learn_pool, track_peak
from .direct_path_control import excite, follow_level, settle
from .filter import AdaptiveNlms, adaptive_estimate, adaptive_step, begin_frame, end_frame
from .history import History, read_curve, reshape, shape_one, slide
from .meter import Meter, measure, track_misfit
from .plain_filter import PlainNlms, expand, plain_step
from .step_control import (
    assume_aligned,
    assume_misaligned,
    judge,
    restart,
    rewhiten,
    share_out,
    shrink_if_diverged,
)

RUNAWAY = 1e9  # an error far beyond any input: start over, before float32 overflows


class Hammerstein(State):
    taps: int
    curves: list[Curve]
    histories: list[History]
    plain: list[PlainNlms]  # exactly one of these two holds a filter
    adaptive: list[AdaptiveNlms]
    paths: list[DirectPath]  # one a loudspeaker, or none for a linear model
    response: Floats2  # the filter's own
    whitener: Whitener
    meter: Meter
    at: int  # where the newest sample stands in the histories; a frame ends at 0
    warmup: int  # samples left for which the room filter adapts alone

    def __init__(
        self,
        samplerate: int,
        taps: int,
        room: PlainNlms | AdaptiveNlms,
        paths: list[DirectPath],
        warmup: int,
    ) -> None:
        self.taps, self.paths, self.warmup, self.meter = taps, paths, warmup, Meter(samplerate)
        self.histories, self.response = room.histories, room.response
        self.curves = [history.curve for history in room.histories]
        self.plain = [room] if isinstance(room, PlainNlms) else []
        self.adaptive = [room] if isinstance(room, AdaptiveNlms) else []
        self.whitener = room.whitener if isinstance(room, AdaptiveNlms) else Whitener()


def response(state: Hammerstein) -> NDArray[np.float32]:
    """A copy of the room filter, (loudspeakers, taps)."""
    return state.response[:, : state.taps].copy()


@kernel
def _start_frame(state: Hammerstein, adapting: bool) -> None:
    """Learn from the frame that ended, make room for the next, and renew what derives from both."""
    frame, meter, echo_share = state.histories[0].frame, state.meter, 0.0
    seconds = frame / meter.samplerate
    if len(state.adaptive) > 0 and adapting:
        end_frame(state.adaptive[0])
        echo_share = judge(state.adaptive[0])
        shrink_if_diverged(state.adaptive[0], meter)
        for c in range(len(state.paths)):
            if state.paths[c].placed:
                settle(state.paths[c], state.response[c], seconds)
            follow_level(state.paths[c], meter, seconds)
    track_misfit(meter, seconds, echo_share)
    for c in range(len(state.histories)):
        slide(state.histories[c])
        read_curve(state.histories[c])
    if len(state.plain) > 0:
        expand(state.plain[0], frame, frame + state.histories[0].span)
    else:
        for c in range(len(state.histories)):
            reshape(state.histories[c])
        share_out(state.adaptive[0])
        rewhiten(state.adaptive[0])
        begin_frame(state.adaptive[0])
    for c in range(len(state.paths)):
        path = state.paths[c]
        if state.warmup < frame:
            track_peak(path, state.response[c, : state.taps])
        for row in range(len(path.terms) - 1, frame - 1, -1):
            admit(path, state.whitener, row)
    state.at = frame


@kernel
def _learn_curves(state: Hammerstein, error: np.float32) -> None:
    """One step of each loudspeaker's EPFES on d_p = e + ĥ_p·f(x_p; â)."""
    at = state.at
    for c in range(len(state.paths)):
        path = state.paths[c]
        if len(state.plain) > 0:
            learn(path, at, np.float32(error + path.echo), state.meter.error + TINY)
            copy(path.swarm.mean, state.curves[c].coefficients)
        elif at % POOL == 0 and excite(path, at, state.meter):
            nlms = state.adaptive[0]
            learn_pool(path, at, nlms.white_errors, state.response[c], nlms.error_power + TINY)


@kernel
def _start_over(state: Hammerstein) -> None:
    for c in range(len(state.histories)):
        fill(state.response[c], 0.0)
        fill(state.curves[c].coefficients, 0.0)
    for c in range(len(state.paths)):
        state.paths[c].placed = False
    if len(state.adaptive) > 0:
        nlms = state.adaptive[0]
        nlms.misalignment = nlms.error_power = nlms.frame_error = nlms.slow_error = 0.0
        fill(nlms.errors, 0.0)
        restart(nlms, state.at)
    state.at = 0  # the frame ends early; the gap that this leaves in the histories soon passes


@kernel
def play_sample(state: Hammerstein, ref: Floats, adapting: bool) -> float:
    """Take one sample of each loudspeaker, and return its echo; the plain filter returns 0."""
    if state.at == 0:
        _start_frame(state, adapting)
    state.at = at = state.at - 1
    for c in range(len(state.histories)):
        state.histories[c].raw[at] = ref[c]
    for c in range(len(state.paths)):
        admit(state.paths[c], state.whitener, at)
    if len(state.plain) > 0:
        return 0.0
    for c in range(len(state.histories)):
        state.histories[c].shaped[at] = shape_one(state.histories[c], ref[c])
    return adaptive_estimate(state.adaptive[0], at)


@kernel
def cancel_sample(state: Hammerstein, mic: np.float32, adapting: bool) -> np.float32:
    """After `play_sample`: the microphone's sample less that echo."""
    at = state.at
    if len(state.plain) > 0:
        for c in range(len(state.paths)):  # before the filter moves on
            state.paths[c].echo = np.float64(direct_echo(state.paths[c], at, state.response[c]))
        error = plain_step(state.plain[0], at, mic, adapting)
    else:
        error = adaptive_step(state.adaptive[0], at, mic, adapting)
    if not abs(error) < RUNAWAY:
        _start_over(state)
        return mic
    measure(state.meter, mic, error)
    if adapting and state.warmup > 0:
        state.warmup -= 1
    elif adapting:
        _learn_curves(state, error)
    return error


@kernel
def realign(state: Hammerstein, shift: int, history: Floats2, fits: bool) -> None:
    """Move the taps `shift` places earlier; `history` is the reference so far, oldest first.

    If the response is then known to fit, its steps stay small.
    """
    taps, given = state.taps, history.shape[1]
    for c in range(len(state.histories)):
        h, raw = state.response[c], state.histories[c].raw
        for n in range(taps):
            i = n if shift >= 0 else taps - 1 - n
            h[i] = h[i + shift] if 0 <= i + shift < taps else 0
        for i in range(state.histories[c].span):
            raw[i] = history[c, given - 1 - i] if i < given else 0
    for c in range(len(state.paths)):
        state.paths[c].placed = False
    if len(state.adaptive) > 0:
        if fits:
            assume_aligned(state.adaptive[0])
        else:
            assume_misaligned(state.adaptive[0])
        restart(state.adaptive[0], state.at)
    if fits:
        state.meter.slow_error = 0.0
    state.at = 0


@kernel
def adopt_curve(state: Hammerstein, speaker: int, curve: Curve) -> None:
    """Go on from a curve that was learned before. `realign` must follow."""
    copy(curve.coefficients, state.curves[speaker].coefficients)
    path = state.paths[speaker]
    state.curves[speaker].scale = path.level = path.last_level = curve.scale


@kernel
def misfit(state: Hammerstein) -> float:
    """The power of the echo that is left over that of the estimate, from 0 to 1."""
    return state.meter.misfit
