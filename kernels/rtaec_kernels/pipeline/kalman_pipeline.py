"""The whole signal path with the Kalman filter. Its output is one hop, less a sample, late."""

from ..base.denormals import flush_denormals, restore_denormals
from ..base.framing import Framing
from ..base.jit import kernel
from ..base.pre_emphasis import Emphasis, emphasise, restore
from ..base.state import Floats, Floats2, State, zeros
from ..base.stopwatch import DELAY, LOUDSPEAKER, MICROPHONE, ROOM, SAMPLES, lap, start_lap
from ..base.vectors import copy, copy_column, slide
from ..delay.clock_drift import measure
from ..delay.delay_estimator import JUMP, STAY
from ..delay.delay_line import read, read_roughly
from ..kalman.filter_pair import KalmanPair, estimate_echo, learn_room, restore_clipped
from ..kalman.gain_tracker import GainTracker, apply_gain, track_gain
from ..kalman.recovery import KeptRoom, keep_room, realign_room, recall_room, start_over
from ..kalman.reference_spectra import is_silent, rewrite, stale_span
from ..kalman.taps import read_taps
from ..loudspeaker.curve_fit import RoomFilter
from ..loudspeaker.model import Loudspeaker, learn_loudspeaker, play_through
from ..microphone.clipping import Clipping, clip
from .channel import (
    Channel,
    check_estimate,
    check_microphone,
    drift_is_due,
    finish_hop,
    is_settled,
    may_learn,
    remember_room,
    remove_echo,
    take,
)
from .echo_path import RECALL, can_glide, room_is_due
from .echo_state import has_echo
from .profile_trial import is_in_use


class KalmanChannel(State):
    channel: Channel
    pair: KalmanPair
    kept: KeptRoom
    loudspeakers: list[Loudspeaker]  # empty for a linear canceller
    profiled: list[Loudspeaker]  # those of a profile, if any
    volume: GainTracker
    clipping: Clipping
    ref_tilts: list[Emphasis]
    mic_tilt: Emphasis
    echo_tilt: Emphasis
    tilted_mic: Floats
    tilted_ref: Floats2
    # The reference's past, as long as the tail, for the history after a realignment.
    past: Floats
    shaped: Floats
    tilted_past: Floats2  # [loudspeaker, sample]
    known_past: int  # samples at its end that are up to date

    def __init__(
        self, framing: Framing, channel: Channel, pair: KalmanPair, loudspeakers: list[Loudspeaker]
    ) -> None:
        self.channel, self.pair, self.loudspeakers = channel, pair, loudspeakers
        self.profiled = []
        self.kept, self.volume, self.clipping = (
            KeptRoom(pair),
            GainTracker(framing),
            Clipping(framing),
        )
        tilts = [Emphasis(framing.samplerate) for _ in range(2 + len(channel.ref))]
        self.mic_tilt, self.echo_tilt, *self.ref_tilts = tilts
        self.tilted_mic, self.tilted_ref = zeros(framing.hop), zeros(channel.ref.shape)
        span = len(pair.taps) + framing.size
        self.past, self.shaped = zeros(span), zeros(span)
        self.tilted_past = zeros((len(channel.ref), span))


class KalmanPipeline(State):
    microphones: list[KalmanChannel]
    filled: int  # frames of the present hop
    adapting: bool

    def __init__(self, microphones: list[KalmanChannel]) -> None:
        self.microphones, self.adapting = microphones, True


@kernel
def _models(own: KalmanChannel) -> list[Loudspeaker]:
    profiled = is_in_use(own.channel.path.profile) and len(own.profiled) > 0
    return own.profiled if profiled else own.loudspeakers


@kernel
def _shape(own: KalmanChannel, speaker: int, ref: Floats, out: Floats) -> None:
    """The reference as the room filter takes it: through the loudspeaker's curve, and tilted."""
    shaped = own.shaped[: len(ref)]
    if len(_models(own)):
        play_through(_models(own)[speaker], ref, shaped)
    else:
        copy(ref, shaped)
    emphasise(own.ref_tilts[speaker], shaped, out)


@kernel
def _cancel(own: KalmanChannel) -> None:
    channel, pair = own.channel, own.pair
    for speaker in range(len(own.tilted_ref)):
        read(channel.path.delay_line, speaker, channel.aligned[speaker])
        _shape(own, speaker, channel.aligned[speaker], own.tilted_ref[speaker])
    lap(channel.watch, LOUDSPEAKER)
    emphasise(own.mic_tilt, channel.mic, own.tilted_mic)
    estimate_echo(pair, own.tilted_ref, own.tilted_mic, channel.echo)
    lap(channel.watch, ROOM)
    if not channel.dead:
        track_gain(own.volume, own.tilted_mic, channel.echo)
    restore(own.echo_tilt, channel.echo)
    apply_gain(own.volume, channel.echo)
    if clip(own.clipping, channel.mic, channel.echo):
        restore_clipped(pair, own.clipping.tilted)
    copy(pair.blend.gap, channel.gap)
    check_estimate(channel, pair.blend.steady_echo)
    remove_echo(channel, 0, len(channel.mic))


@kernel
def _learn(own: KalmanChannel) -> None:
    channel, pair = own.channel, own.pair
    if channel.activity.louder and not channel.path.choice.found:
        start_over(pair)
    learn_room(pair)
    if room_is_due(channel.path, channel.state, channel.guard):
        keep_room(own.kept, pair, channel.path.matcher.taps)
        remember_room(channel)
    lap(channel.watch, ROOM)
    trusted, match = channel.path.choice.found and has_echo(channel.state), channel.guard.match
    w = pair.steady
    room = RoomFilter(w.re, w.im, w.echo_re, w.echo_im, w.error_re, w.error_im, w.weight)
    for speaker in range(len(_models(own))):
        model, first = _models(own)[speaker], speaker * pair.partitions
        learn_loudspeaker(model, own.tilted_ref[speaker], room, first, trusted, match)
    lap(channel.watch, LOUDSPEAKER)


@kernel
def _refresh_history(own: KalmanChannel) -> None:
    """The newest of the past is shaped first, since it matters most, and all of it a hop later."""
    span, known = stale_span(own.pair.history), own.known_past
    shaping = span if known == 0 else len(own.past) if known < len(own.past) else 0
    for speaker in range(len(own.tilted_ref)):
        tilted = own.tilted_past[speaker]
        if shaping:
            read_roughly(own.channel.path.delay_line, speaker, own.past[:shaping])
            _shape(own, speaker, own.past[:shaping], tilted[len(tilted) - shaping :])
        else:
            slide(tilted, own.tilted_ref[speaker])
        rewrite(own.pair.history, speaker, tilted[len(tilted) - span :])
    own.known_past = max(known, shaping)


@kernel
def _advance(own: KalmanChannel, adapting: bool) -> None:
    channel, pair, path = own.channel, own.pair, own.channel.path
    lap(channel.watch, SAMPLES)
    check_microphone(channel)
    _cancel(own)
    lap(channel.watch, MICROPHONE)
    if drift_is_due(channel, adapting):
        read_taps(pair.quick, pair.fft, 0, path.drift.head)
        measure(path.drift, is_settled(channel), can_glide(path))
    lap(channel.watch, DELAY)
    verdict = finish_hop(channel, pair.steady.misadjustment, adapting)
    if verdict == RECALL:
        recall_room(own.kept, pair, path.gain, path.shift, path.misfit)
    elif verdict != STAY:
        if path.first:
            start_over(pair)
        realign_room(own.kept, pair, path.shift, verdict == JUMP)
    elif adapting and may_learn(channel) and channel.hops > 1 and not is_silent(pair.history):
        _learn(own)  # not in the first hop, which is half a window and finds the caches cold
    if verdict != STAY and path.moved:
        pair.history.valid = own.known_past = 0
    shifted = verdict != STAY and path.shift != 0  # work enough for one hop
    own.known_past *= not shifted
    if not shifted and pair.history.valid < pair.history.slots:
        _refresh_history(own)
    lap(channel.watch, ROOM)


@kernel
def process(pipeline: KalmanPipeline, mic: Floats2, ref: Floats2, out: Floats2) -> None:
    """Arrays are (frames, channels); `out` may be `mic` itself."""
    mode, hop, done = flush_denormals(), len(pipeline.microphones[0].channel.mic), 0
    watch = pipeline.microphones[0].channel.watch
    start_lap(watch)
    while done < len(mic):
        start = pipeline.filled
        stop = min(done + hop - start, len(mic))
        whole = start + stop - done == hop
        for m in range(len(pipeline.microphones)):
            take(pipeline.microphones[m].channel, mic[done:stop, m], ref[done:stop], start)
        for m in range(len(pipeline.microphones)):
            own = pipeline.microphones[m]
            copy_column(own.channel.out[start + 1 :], out[done : stop - whole, m])
            if whole:
                _advance(own, pipeline.adapting)
                out[stop - 1, m] = own.channel.out[0]
        pipeline.filled, done = (start + stop - done) % hop, stop
    lap(watch, SAMPLES)
    restore_denormals(mode)
