"""The whole signal path with the Kalman filter. Its output is one hop, less a sample, late."""

from ..base.denormals import flush_denormals, restore_denormals
from ..base.jit import kernel
from ..base.pre_emphasis import emphasise, restore
from ..base.simd.runs import runs
from ..base.state import Floats2, State
from ..base.stopwatch import DELAY, LOUDSPEAKER, MICROPHONE, ROOM, SAMPLES, lap, start_lap
from ..base.vectors import copy_column
from ..delay.clock_drift import aim_head, measure
from ..delay.delay_estimator import JUMP, STAY
from ..delay.delay_line import read
from ..kalman.filter_pair import (
    estimate_echo,
    expect_echo,
    learn_room,
    predict_echo,
    read_gap,
    restore_clipped,
)
from ..kalman.gain_tracker import apply_gain, track_gain
from ..kalman.recovery import doubt_tail, keep_room, realign_room, recall_room, start_over
from ..kalman.reference_spectra import is_silent
from ..kalman.taps import read_taps
from ..loudspeaker.curve_fit import RoomFilter
from ..loudspeaker.model import learn_loudspeaker
from ..microphone.clipping import clip
from ..microphone.restoration import restore_hop
from .channel import (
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
from .echo_state import CONVERGING, LOST, entered, has_echo
from .hop import finish_hop
from .kalman_channel import KalmanChannel, loudspeakers_in_use, shape
from .kalman_past import refresh_history, replay_past
from .profile_trial import ON_TRIAL


class KalmanPipeline(State):
    microphones: list[KalmanChannel]
    filled: int  # frames of the present hop
    adapting: bool

    def __init__(self, microphones: list[KalmanChannel]) -> None:
        self.microphones, self.adapting = microphones, True


@kernel
def _undo_overload(own: KalmanChannel) -> None:
    channel, last = own.channel, own.echo_tilt.last
    lap(channel.watch, ROOM)
    expect_echo(own.pair, channel.echo)
    restore(own.echo_tilt, channel.echo)
    own.echo_tilt.last, gain = last, channel.guard.share * own.volume.gain
    for n in runs(len(channel.echo)):
        channel.echo[n] *= gain
    restore_hop(channel.restoration, channel.overload, channel.mic, channel.echo)
    lap(channel.watch, MICROPHONE)


@kernel
def _cancel(own: KalmanChannel, adapting: bool) -> None:
    channel, pair = own.channel, own.pair
    for speaker in range(len(own.tilted_ref)):
        read(channel.path.delay_line, speaker, channel.aligned[speaker])
        shape(own, speaker, channel.aligned[speaker], own.tilted_ref[speaker])
    lap(channel.watch, LOUDSPEAKER)
    predict_echo(pair, own.tilted_ref)
    if channel.undoing:
        _undo_overload(own)
    emphasise(own.mic_tilt, channel.mic, own.tilted_mic)
    estimate_echo(pair, own.tilted_mic, channel.echo)
    lap(channel.watch, ROOM)
    if not channel.dead:
        track_gain(own.volume, own.tilted_mic, channel.echo)
    restore(own.echo_tilt, channel.echo)
    apply_gain(own.volume, channel.echo)
    follow_overload(channel, adapting)
    if clip(own.clipping, channel.mic, channel.echo):
        restore_clipped(pair, own.clipping.tilted)
    channel.gap_length = read_gap(pair, channel.gap)
    check_estimate(channel, pair.blend.steady_echo)
    remove_echo(channel, 0, len(channel.mic))


@kernel
def _learn(own: KalmanChannel) -> None:
    channel, pair = own.channel, own.pair
    faint = channel.state.now == CONVERGING and not channel.guard.converged  # found in a murmur
    if channel.activity.louder and (faint or not channel.path.choice.found):
        start_over(pair)
    trusted, match = channel.path.choice.found and has_echo(channel.state), channel.guard.match
    replaying = pair.replay.left_s > 0 and has_echo(channel.state)
    busy = replaying or channel.path.near.listening
    learn_room(pair, trusted, busy, channel.suppressor.network.near_end)
    if replaying:
        replay_past(own)
    if room_is_due(channel.path, channel.state, channel.guard):
        keep_room(own.kept, pair, channel.path.matcher.taps)
        remember_room(channel)
    lap(channel.watch, ROOM)
    w = pair.steady
    room = RoomFilter(w.re, w.im, w.echo_re, w.echo_im, w.error_re, w.error_im, w.weight)
    for speaker in range(len(loudspeakers_in_use(own))):
        model, first = loudspeakers_in_use(own)[speaker], speaker * pair.partitions
        learn_loudspeaker(model, own.tilted_ref[speaker], room, first, trusted, match, replaying)
    lap(channel.watch, LOUDSPEAKER)


@kernel
def _advance(own: KalmanChannel, adapting: bool) -> None:
    channel, pair, path = own.channel, own.pair, own.channel.path
    lap(channel.watch, SAMPLES)
    check_microphone(channel)
    _cancel(own, adapting)
    lap(channel.watch, MICROPHONE)
    if drift_is_due(channel, adapting):
        length = pair.fft.size // 2
        first = aim_head(path.drift, path.choice.peak_tap, pair.quick.used * length)
        read_taps(pair.quick, pair.fft, first // length, path.drift.head)
        measure(path.drift, is_settled(channel), can_glide(path))
    lap(channel.watch, DELAY)
    verdict = finish_hop(channel, pair.steady.misadjustment, adapting)
    if entered(channel.state, LOST) and adapting:
        doubt_tail(pair)
    if verdict == RECALL:
        foreign = path.profile.step == ON_TRIAL
        recall_room(own.kept, pair, path.gain, path.shift, path.misfit, foreign)
    elif verdict != STAY:
        if path.first:
            start_over(pair)
        realign_room(own.kept, pair, path.shift, verdict == JUMP)
    elif adapting and may_learn(channel) and channel.hops > 1 and not is_silent(pair.history):
        _learn(own)  # not in the first hop, which is half a window and finds the caches cold
    if verdict != STAY and path.moved:
        pair.history.valid = own.known_past = 0
        # The past is read again to whole samples, which may be too rough to learn from.
        pair.replay.known = 0 if path.delay_line.between else len(pair.replay.mic)
    shifted = verdict != STAY and path.shift != 0  # work enough for one hop
    if not shifted and pair.history.valid < pair.history.reach:
        refresh_history(own)
    else:
        own.known_past = 0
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
