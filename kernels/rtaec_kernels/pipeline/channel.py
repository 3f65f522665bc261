"""One microphone's stages other than the room filter, and the signals that pass between them."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.vectors import copy
from ..delay.clock_drift import Drift, buffer_hop
from ..delay.correlator import Correlator, advance_search
from ..delay.delay_estimator import JUMP, STAY, DelayEstimator, choose
from ..delay.delay_line import DelayLine, push, set_delay
from ..microphone.dc_blocker import DcBlocker, track_dc
from ..microphone.divergence_guard import DivergenceGuard, subtract
from ..microphone.rumble_filter import Rumble, detect_rumble, remove_rumble
from ..suppressor.residual_echo_estimator import reset_weights
from ..suppressor.spectra import REF
from ..suppressor.suppressor import Suppressor, assess, suppress
from .echo_state import Cover, advance_cover
from .reference_activity import ReferenceActivity, track_activity

LARGEST_SAMPLE = 65536.0  # leaves room for 16-bit values passed as floats, and keeps powers finite
SETTLED_MATCH = 0.7  # the estimate is mostly echo
RESTING_MATCH = 0.85  # so nearly all echo that the delay cannot have moved
MIX_RATIO = 0.7  # from one loudspeaker to the next: neither equal nor opposite channels cancel


class Channel(State):
    delay_line: DelayLine
    search: Correlator
    choice: DelayEstimator
    drift: Drift
    dc: DcBlocker
    guard: DivergenceGuard
    rumble: Rumble
    ref_level: ReferenceActivity
    cover: Cover
    suppressor: Suppressor
    suppressing: bool
    # One hop of each signal.
    ref: Floats2
    aligned: Floats2
    mixed: Floats  # the loudspeakers as one: first as played, then aligned
    mic: Floats
    echo: Floats
    gap: Floats  # a quick filter's estimate less a steady one's, where there are two
    error: Floats
    clean: Floats  # the error without rumble
    out: Floats
    hops: int
    jumped: float  # samples, in all
    bad_mic: int  # samples that were NaN or infinite
    bad_ref: int

    def __init__(
        self,
        framing: Framing,
        speakers: int,
        tail: int,
        longest_delay: int,
        suppress: bool,
        seed: int,
    ) -> None:
        searched = max(longest_delay + framing.size, tail // 2)
        self.delay_line = DelayLine(speakers, longest_delay, tail + framing.size)
        self.search = Correlator(framing, searched)
        self.choice = DelayEstimator(framing, longest_delay)
        self.drift, self.dc, self.guard = (
            Drift(framing),
            DcBlocker(framing),
            DivergenceGuard(framing),
        )
        self.rumble, self.ref_level = Rumble(framing), ReferenceActivity(framing, searched)
        self.cover, self.suppressor = Cover(framing), Suppressor(framing, seed)
        self.suppressing = suppress
        self.ref, self.aligned = zeros((speakers, framing.hop)), zeros((speakers, framing.hop))
        self.mixed, self.mic, self.echo = (zeros(framing.hop) for _ in range(3))
        self.gap, self.error, self.clean, self.out = (zeros(framing.hop) for _ in range(4))


@kernel
def _admit(samples: Floats, dc: float, out: Floats) -> int:
    """Copy, with silence for NaN and infinity; returns how many those were."""
    f, bad = np.float32, 0
    for i in range(len(out)):
        finite = abs(samples[i]) < f(np.inf)
        bounded = min(max(samples[i], f(-LARGEST_SAMPLE)), f(LARGEST_SAMPLE))
        out[i] = bounded - f(dc) if finite else f(0)
        bad += not finite
    return bad


@kernel
def take(channel: Channel, mic: Floats, ref: Floats2, start: int) -> None:
    """Store frames that fit into the present hop, from its sample `start` on."""
    stop = start + len(mic)
    channel.bad_mic += _admit(mic, channel.dc.value, channel.mic[start:stop])
    for speaker in range(len(channel.ref)):
        channel.bad_ref += _admit(ref[:, speaker], 0.0, channel.ref[speaker][start:stop])
    push(channel.delay_line, channel.ref, start, stop)


@kernel
def remove_echo(channel: Channel, start: int, stop: int) -> None:
    """Fill part of `error` and `clean` from `mic` and `echo`."""
    subtract(channel.guard, channel.mic, channel.echo, channel.error, start, stop)
    remove_rumble(channel.rumble, channel.error, channel.clean, start, stop)


@kernel
def _mix(speakers: Floats2, out: Floats) -> None:
    copy(speakers[0], out)
    for speaker in range(1, len(speakers)):
        weight, samples = np.float32(MIX_RATIO ** (1 + (speaker - 1) % 3)), speakers[speaker]
        for i in range(len(out)):
            out[i] += weight * samples[i]


@kernel
def _judge_cover(channel: Channel) -> None:
    """Decide how far the filter can be trusted, and tell the stages that act on that."""
    choice, guard, cover, search = channel.choice, channel.guard, channel.cover, channel.search
    suppressor, known = channel.suppressor, choice.seen and not cover.missing
    latest = channel.delay_line.delay + choice.peak_tap if known else np.inf
    track_activity(channel.ref_level, channel.mixed, suppressor.spectra.powers[REF], latest)
    advance_cover(cover, channel.ref_level, guard, suppressor.sound, search.score, choice.seen)
    search.doubting |= cover.just_lost
    search.resting = cover.trusted and guard.steady_match > RESTING_MATCH
    choice.absent |= cover.absent
    guard.proven &= not cover.missing
    if cover.just_lost:
        reset_weights(suppressor.residual)


@kernel
def _follow_delay(channel: Channel, adapting: bool) -> int:
    delay_line, choice, verdict = channel.delay_line, channel.choice, STAY
    if advance_search(channel.search, channel.mic, channel.mixed) and adapting:
        verdict = choose(choice, channel.search, delay_line.delay, channel.guard.cancelling)
    move = 0.0 if verdict == STAY else choice.move
    set_delay(delay_line, delay_line.delay + move + channel.drift.rate * len(channel.mic))
    if verdict != STAY:
        channel.drift.comparable = False
        channel.jumped += move if verdict == JUMP else 0.0
    return verdict


@kernel
def finish_hop(channel: Channel, misadjustment: Floats, adapting: bool) -> int:
    """Once `error` is known: fill `out` and follow the delay. Returns STAY, SLIDE or JUMP."""
    channel.hops += 1
    track_dc(channel.dc, channel.error)
    detect_rumble(channel.rumble, channel.error)
    _mix(channel.ref, channel.mixed)
    _judge_cover(channel)
    verdict = _follow_delay(channel, adapting)

    _mix(channel.aligned, channel.mixed)
    hops = channel.clean, channel.echo, channel.mixed, channel.gap
    cover = channel.cover.presence, channel.cover.suspicion, channel.ref_level.loudest
    assess(channel.suppressor, hops, misadjustment, cover, adapting)
    if channel.suppressing:
        suppress(channel.suppressor, channel.out)
    else:
        copy(channel.clean, channel.out)
    return verdict


@kernel
def drift_is_due(channel: Channel, adapting: bool) -> bool:
    return (
        buffer_hop(channel.drift, channel.echo, channel.error) and adapting and channel.choice.found
    )


@kernel
def is_settled(channel: Channel) -> bool:
    """Whether the filter is near enough to the echo for drift to show."""
    return channel.choice.found and channel.guard.match > SETTLED_MATCH


@kernel
def echo_expected(channel: Channel) -> bool:
    return channel.choice.found and (channel.choice.seen or not channel.cover.missing)


@kernel
def can_glide(channel: Channel) -> bool:
    return 0 < channel.delay_line.delay < channel.delay_line.longest


@kernel
def deliver(finished: Floats, out: Floats) -> None:
    """Fill a column of the caller's array."""
    for i in range(len(out)):
        out[i] = finished[i]
