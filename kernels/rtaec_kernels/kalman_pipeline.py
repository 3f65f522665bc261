"""The whole signal path with the Kalman filter. Its output is one hop, less a sample, late."""

from .align import read, read_roughly
from .block_epfes import BlockEpfes, learn_curve, play_through
from .channel import Channel, can_glide, deliver, drift_is_due, finish_hop, take
from .delay_choice import JUMP, STAY
from .denormals import flush_denormals, restore_denormals
from .drift import measure
from .guard import subtract, watch
from .jit import kernel
from .kalman_pair import (
    QUICK,
    STEADY,
    KalmanPair,
    estimate_echo,
    keep_room,
    learn_room,
    realign_room,
)
from .kalman_prior import renew
from .kalman_taps import read_taps
from .ref_history import rewrite
from .state import Floats, Floats2, State, zeros
from .vectors import copy


class KalmanChannel(State):
    channel: Channel
    pair: KalmanPair
    loudspeakers: list[BlockEpfes]  # empty for a linear canceller
    shaped: Floats2
    past: Floats2

    def __init__(self, channel: Channel, pair: KalmanPair, loudspeakers: list[BlockEpfes]) -> None:
        self.channel, self.pair, self.loudspeakers = channel, pair, loudspeakers
        self.shaped = zeros(channel.ref.shape)
        self.past = zeros((2, len(pair.taps) + 3 * len(channel.mic)))


class KalmanPipeline(State):
    microphones: list[KalmanChannel]
    filled: int  # frames of the present hop
    adapting: bool

    def __init__(self, microphones: list[KalmanChannel]) -> None:
        self.microphones, self.adapting = microphones, True


@kernel
def _shape(own: KalmanChannel, speaker: int, ref: Floats, out: Floats) -> None:
    if len(own.loudspeakers):
        play_through(own.loudspeakers[speaker], ref, out)
    else:
        copy(ref, out)


@kernel
def _advance(own: KalmanChannel, adapting: bool) -> None:
    channel, pair, guard = own.channel, own.pair, own.channel.guard
    for speaker in range(len(own.shaped)):
        read(channel.aligner, speaker, channel.aligned[speaker])
        _shape(own, speaker, channel.aligned[speaker], own.shaped[speaker])
    estimate_echo(pair, own.shaped, channel.mic, channel.echo)
    copy(pair.gap, channel.gap)
    watch(guard, channel.mic, channel.echo, channel.choice.found)
    subtract(guard, channel.mic, channel.echo, channel.error, 0, len(channel.mic))

    steady, settled = pair.filters[STEADY], channel.choice.found and guard.match > 0.7
    if adapting:
        if channel.cover.louder:
            renew(pair.prior)
        learn_room(pair)
        if guard.cancelling and guard.converged and channel.choice.seen:
            keep_room(pair)
        for speaker in range(len(own.loudspeakers)):
            model, first = own.loudspeakers[speaker], speaker * pair.partitions
            learn_curve(model, channel.aligned[speaker], steady, first, settled)
    if drift_is_due(channel, adapting):
        read_taps(pair.filters[QUICK], pair.fft, 0, channel.drift.head)
        measure(channel.drift, settled, can_glide(channel))

    verdict = finish_hop(channel, steady.doubt, adapting)
    if verdict != STAY:
        realign_room(pair, int(channel.choice.move), verdict == JUMP)
        for speaker in range(len(own.shaped) if channel.choice.move else 0):
            read_roughly(channel.aligner, speaker, own.past[0])
            _shape(own, speaker, own.past[0], own.past[1])
            rewrite(pair.history, speaker, own.past[1])


@kernel
def process(pipeline: KalmanPipeline, mic: Floats2, ref: Floats2, out: Floats2) -> None:
    """Arrays are (frames, channels); `out` may be `mic` itself."""
    mode, hop, done = flush_denormals(), len(pipeline.microphones[0].channel.mic), 0
    while done < len(mic):
        start = pipeline.filled
        stop = min(done + hop - start, len(mic))
        whole = start + stop - done == hop
        for m in range(len(pipeline.microphones)):
            take(pipeline.microphones[m].channel, mic[done:stop, m], ref[done:stop], start)
        for m in range(len(pipeline.microphones)):
            own = pipeline.microphones[m]
            deliver(own.channel, out[done : stop - whole, m], start + 1)
            if whole:
                _advance(own, pipeline.adapting)
                out[stop - 1, m] = own.channel.out[0]
        pipeline.filled, done = (start + stop - done) % hop, stop
    restore_denormals(mode)
