"""The whole signal path with the per-sample filter. Without the suppressor it has no latency."""

import numpy as np

from ..base.denormals import flush_denormals, restore_denormals
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.stopwatch import MICROPHONE, ROOM, SAMPLES, lap, start_lap
from ..base.vectors import copy, copy_column
from ..delay.clock_drift import aim_head, measure
from ..delay.delay_estimator import JUMP, STAY
from ..delay.delay_line import read, read_roughly
from ..loudspeaker.curve import Curve
from ..microphone.restoration import restore_sample
from ..nlms.hammerstein import Hammerstein, adopt_curve, cancel_sample, misfit, play_sample, realign
from ..suppressor.spectra import ECHO
from .channel import (
    Channel,
    check_estimate,
    check_microphone,
    drift_is_due,
    follow_overload,
    is_settled,
    may_learn,
    remember_room,
    remove_echo,
    take,
)
from .echo_path import RECALL, can_glide, room_is_due
from .hop import finish_hop


class NlmsChannel(State):
    channel: Channel
    engine: Hammerstein
    bare: bool  # the paper's algorithm: no offset, guard or rumble filter
    frame: Floats  # one sample of each loudspeaker
    misadjustment: Floats
    past: Floats2
    kept: Floats2  # the response when it last worked well
    profiled: list[Curve]  # those of a profile, if any

    def __init__(self, channel: Channel, engine: Hammerstein, bare: bool) -> None:
        self.channel, self.engine, self.bare = channel, engine, bare
        self.frame, self.profiled = zeros(len(channel.ref)), []
        self.misadjustment = zeros(len(channel.suppressor.noise.power))
        self.past, self.kept = (zeros((len(channel.ref), engine.taps)) for _ in range(2))


class NlmsPipeline(State):
    microphones: list[NlmsChannel]
    filled: int  # frames of the present hop
    adapting: bool

    def __init__(self, microphones: list[NlmsChannel]) -> None:
        self.microphones, self.adapting = microphones, True


@kernel
def _filter(own: NlmsChannel, start: int, stop: int, adapting: bool) -> None:
    channel, restoration = own.channel, own.channel.restoration
    adapting = adapting and (own.bare or may_learn(channel))
    lap(channel.watch, SAMPLES)
    for speaker in range(len(own.frame)):
        read(channel.path.delay_line, speaker, channel.aligned[speaker][start:stop])
    for n in range(start, stop):
        for speaker in range(len(own.frame)):
            own.frame[speaker] = channel.aligned[speaker, n]
        echo, flat = play_sample(own.engine, own.frame, adapting), False
        if channel.undoing:
            heard, expected = np.float64(channel.mic[n]), channel.guard.share * echo
            channel.mic[n] = restore_sample(restoration, channel.overload, n, heard, expected)
            flat = restoration.variances[n] == np.inf
        error = cancel_sample(own.engine, channel.mic[n], adapting and not flat)
        channel.echo[n], channel.error[n], channel.clean[n] = channel.mic[n] - error, error, error
    lap(channel.watch, ROOM)
    if not own.bare:
        remove_echo(channel, start, stop)
    lap(channel.watch, MICROPHONE)


@kernel
def _realign(own: NlmsChannel, verdict: int) -> None:
    path, engine = own.channel.path, own.engine
    if verdict == RECALL:
        for speaker in range(len(own.kept)):
            for i in range(engine.taps):
                engine.response[speaker, i] = np.float32(path.gain) * own.kept[speaker, i]
        for speaker in range(len(own.profiled) if path.adopting else 0):
            adopt_curve(engine, speaker, own.profiled[speaker])
    elif not path.moved:
        return
    for speaker in range(len(own.past)):
        read_roughly(path.delay_line, speaker, own.past[speaker])
    realign(engine, 0 if verdict == JUMP else path.shift, own.past, verdict == RECALL)


@kernel
def _keep_room(own: NlmsChannel) -> None:
    path = own.channel.path
    for speaker in range(len(own.kept)):
        copy(own.engine.response[speaker], own.kept[speaker])
        copy(own.kept[speaker], path.matcher.taps[speaker][: own.engine.taps])
    remember_room(own.channel)


@kernel
def _finish(own: NlmsChannel, adapting: bool) -> None:
    channel, engine, path = own.channel, own.engine, own.channel.path
    check_microphone(channel)
    follow_overload(channel, adapting)
    check_estimate(channel, channel.guard.echo)
    if channel.guard.overestimating and not own.bare:  # too late for all but the suppressor
        copy(channel.mic, channel.clean)
    if drift_is_due(channel, adapting):
        first = aim_head(path.drift, path.choice.peak_tap, engine.taps)
        copy(engine.response[0][first:], path.drift.head[: engine.taps])
        measure(path.drift, is_settled(channel), can_glide(path))
    share, echo = np.float32(misfit(engine)), channel.suppressor.spectra.powers[ECHO]
    for k in range(len(own.misadjustment)):
        own.misadjustment[k] = share * echo[k]
    verdict = finish_hop(channel, own.misadjustment, adapting)
    if own.bare:
        channel.dc.value = 0.0
    if verdict != STAY:
        _realign(own, verdict)
    elif adapting and not own.bare and room_is_due(path, channel.state, channel.guard):
        _keep_room(own)


@kernel
def process(pipeline: NlmsPipeline, mic: Floats2, ref: Floats2, out: Floats2) -> None:
    """Arrays are (frames, channels); `out` may be `mic` itself."""
    mode, hop, done = flush_denormals(), len(pipeline.microphones[0].channel.mic), 0
    watch = pipeline.microphones[0].channel.watch
    start_lap(watch)
    while done < len(mic):
        start = pipeline.filled
        stop = min(done + hop - start, len(mic))
        end = start + stop - done
        for m in range(len(pipeline.microphones)):
            take(pipeline.microphones[m].channel, mic[done:stop, m], ref[done:stop], start)
        for m in range(len(pipeline.microphones)):
            own, channel = pipeline.microphones[m], pipeline.microphones[m].channel
            _filter(own, start, end, pipeline.adapting)
            if channel.suppressing:
                copy_column(channel.out[start + 1 :], out[done : stop - (end == hop), m])
            else:
                copy_column(channel.clean[start:], out[done:stop, m])
            if end == hop:
                _finish(own, pipeline.adapting)
                if channel.suppressing:
                    out[stop - 1, m] = channel.out[0]
        pipeline.filled, done = end % hop, stop
    lap(watch, SAMPLES)
    restore_denormals(mode)
