"""One microphone's stages other than the room filter, and the signals that pass between them."""

import numpy as np

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import Floats, Floats2, State, zeros
from ..base.stopwatch import DELAY, GAIN, MICROPHONE, Stopwatch, lap
from ..base.vectors import copy, copy_column, dot, fill, peak
from ..delay.clock_drift import buffer_hop
from ..delay.delay_estimator import SAME_S, Clues
from ..delay.delay_line import push
from ..delay.room_matcher import likeness_elsewhere
from ..microphone.dc_blocker import DcBlocker, track_dc
from ..microphone.divergence_guard import (
    PAUSE_SHARE,
    DivergenceGuard,
    is_dead,
    subtract,
    trust,
    update_guard,
)
from ..microphone.hold_back import HoldBack, hold_back
from ..microphone.overload import Overload, adopt_profiled, learn_overload, release
from ..microphone.restoration import Restoration, add_doubt
from ..microphone.rumble_filter import Rumble, detect_rumble, remove_rumble
from ..suppressor.background_noise import keep_noise, recall_noise
from ..suppressor.near_end_detector import detect_near_end
from ..suppressor.residual_echo_estimator import reset_weights
from ..suppressor.spectra import REF
from ..suppressor.suppressor import Suppressor, assess, suppress
from .echo_path import RECALL, EchoPath, echo_delay, follow_path, knows_room, recall, remember
from .echo_state import (
    ABSENT,
    LOST,
    EchoState,
    Evidence,
    advance_state,
    belief,
    entered,
    has_echo,
    proof_of_echo,
)
from .jump_cover import JumpCover, Sound, note_jump, update_cover
from .profile_trial import is_in_use
from .reference_activity import ReferenceActivity, track_activity
from .situation import describe

LARGEST_SAMPLE = 65536.0  # leaves room for 16-bit values passed as floats, and keeps powers finite
FITTING_MATCH = 0.7  # the estimate is mostly echo
MISFITTING_MATCH = 0.4  # below 1/2 the estimate does more harm than good
TONE_S = 0.2  # of tones alone: a filter misjudges their ends without having lost anything
ALIKE = 0.25  # the correlation of two spectrograms that unrelated voices seldom reach
LEFT_SHARE = 0.4  # of a hop's power: more than a filter that fits leaves of a distorted echo
FAINT_SHARE = 0.05  # less may be a codec's noise, which the network can take for a talker
DUE_S = 0.2  # beyond the delay, an echo may still begin: as far as a client's buffer moves it
FAIR_ROUGHNESS = 0.025  # of the knee: up to it, undoing has gained on every simulated talker
MIX_RATIO = 0.7  # from one loudspeaker to the next: neither equal nor opposite channels cancel


class Channel(State):
    state: EchoState
    path: EchoPath
    held: HoldBack
    dc: DcBlocker
    overload: Overload
    restoration: Restoration
    guard: DivergenceGuard
    rumble: Rumble
    activity: ReferenceActivity
    suppressor: Suppressor
    suppressing: bool
    cover: JumpCover
    watch: Stopwatch
    undoing: bool  # an overload, in this hop
    dead: bool  # this hop of the microphone is digital silence
    # One hop of each signal.
    ref: Floats2
    aligned: Floats2
    mixed: Floats  # the loudspeakers as one, as played
    heard: Floats  # the microphone, less its offset
    mic: Floats  # the same, with any overload undone
    echo: Floats
    gap: Floats  # a quick filter's estimate less a steady one's, where there are two
    error: Floats
    clean: Floats  # the error without rumble
    out: Floats
    hops: int
    bad_mic: int  # samples that were NaN or infinite
    bad_ref: int

    def __init__(
        self,
        framing: Framing,
        path: EchoPath,
        early: int,
        overload: Overload,
        suppressor: Suppressor,
        suppress: bool,
    ) -> None:
        self.state, self.path, self.held = EchoState(framing.hop_s), path, HoldBack(early)
        self.dc, self.guard = DcBlocker(framing), DivergenceGuard(framing)
        self.overload, self.restoration = overload, Restoration(framing)
        self.rumble, self.activity = Rumble(framing), ReferenceActivity(framing)
        self.suppressor, self.suppressing = suppressor, suppress
        self.watch, self.cover = suppressor.watch, JumpCover(framing.hop_s)
        self.ref, self.aligned = (zeros((len(path.delay_line.ring), framing.hop)) for _ in range(2))
        self.mixed, self.heard, self.mic, self.echo = (zeros(framing.hop) for _ in range(4))
        self.gap, self.error, self.clean, self.out = (zeros(framing.hop) for _ in range(4))


@kernel
def admit(samples: Floats, out: Floats) -> int:
    """Copy, with silence for NaN and infinity; returns how many those were."""
    f, bad = np.float32, 0
    copy_column(samples, out)
    if not peak(out) <= LARGEST_SAMPLE:  # NaN's bits sort above infinity's
        for i in range(len(out)):
            finite = abs(out[i]) < f(np.inf)
            out[i] = min(max(out[i], f(-LARGEST_SAMPLE)), f(LARGEST_SAMPLE)) if finite else f(0)
            bad += not finite
    return bad


@kernel
def take(channel: Channel, mic: Floats, ref: Floats2, start: int) -> None:
    """Store frames that fit into the present hop, from its sample `start` on."""
    stop = start + len(mic)
    part, dc = channel.mic[start:stop], np.float32(channel.dc.value)
    channel.bad_mic += admit(mic, part)
    hold_back(channel.held, part)
    for i in range(len(part) if dc else 0):
        part[i] -= dc
    copy(part, channel.heard[start:stop])
    for speaker in range(len(channel.ref)):
        channel.bad_ref += admit(ref[:, speaker], channel.ref[speaker][start:stop])
    push(channel.path.delay_line, channel.ref, start, stop)


@kernel
def check_microphone(channel: Channel) -> None:
    """Once a hop of `mic` is whole. A muted input has lost its DC offset too."""
    channel.dead = is_dead(channel.heard)
    if channel.dead and channel.dc.noticed:
        fill(channel.mic, 0.0)


@kernel
def _should_undo(channel: Channel) -> bool:
    """Whether to undo the curve. Once the echo has gone, this may be another microphone.

    A rough curve is worth its errors only while the echo sounds: a talker alone is left as heard.
    """
    overload, delay_s = channel.overload, echo_delay(channel.path) / channel.path.choice.samplerate
    if not (overload.engaged and has_echo(channel.state)):
        return False
    return overload.curve.roughness < FAIR_ROUGHNESS or channel.activity.quiet_s < delay_s + DUE_S


@kernel
def follow_overload(channel: Channel, adapting: bool) -> None:
    """Once a hop of `echo` is whole."""
    overload, restoration = channel.overload, channel.restoration
    if restoration.refuted:
        release(overload)
        restoration.refuted = False
    elif overload.learning and adapting and has_echo(channel.state) and not channel.dead:
        learn_overload(overload, channel.heard, channel.echo)


@kernel
def check_estimate(channel: Channel, steady: Floats) -> None:
    """Once a hop of `echo` is whole. `steady` is the slow estimate, tilted."""
    signals = channel.mic, channel.echo, steady
    update_guard(channel.guard, signals, has_echo(channel.state), channel.dead)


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
def _evidence(channel: Channel, matched: bool) -> Evidence:
    guard, choice, now = channel.guard, channel.path.choice, belief(channel.state)
    return Evidence(
        channel.dead,
        channel.activity.playing,
        choice.seen,
        choice.adopted,
        matched or (guard.confirmed and LOST <= now <= ABSENT),
        guard.cancelling,
        guard.steady_match > FITTING_MATCH,
        guard.steady_match < MISFITTING_MATCH and channel.activity.tone_s < TONE_S,
        guard.overestimating,
    )


@kernel
def _follow_echo(channel: Channel, adapting: bool) -> int:
    path, state, guard = channel.path, channel.state, channel.guard
    signals, alive = (channel.mic, channel.error, channel.ref, channel.mixed), not channel.dead
    alignment, sound = channel.suppressor.features.alignment, channel.suppressor.sound
    alike = np.float64(alignment.lag * len(channel.mic)) if alignment.likeness > ALIKE else np.nan
    tonal = channel.activity.tone_s > TONE_S
    clues = Clues(guard.cancelling, belief(state) == ABSENT, tonal, alike)
    on_trial = is_in_use(path.profile)
    verdict = follow_path(path, state, guard, signals, clues, sound, adapting and alive)
    if verdict == RECALL and path.adopting:
        adopt_profiled(channel.overload)
    elif on_trial and not is_in_use(path.profile):
        release(channel.overload)
    seen = _evidence(channel, verdict == RECALL)
    advance_state(state, seen)
    if seen.recognised:
        trust(guard)
        if LOST <= state.before <= ABSENT:
            recall_noise(channel.suppressor.noise)
    elif entered(state, ABSENT) and knows_room(path) and adapting:
        return recall(path, path.room_delay, 1.0, 0.0)  # ready for the echo's return
    elif entered(state, LOST):
        reset_weights(channel.suppressor.residual)
    return verdict


@kernel
def _cover_jumps(channel: Channel, verdict: int, jumped: float) -> None:
    same = SAME_S * channel.path.choice.samplerate
    path, hop, left = channel.path, len(channel.mic), dot(channel.clean, channel.clean)
    if verdict == RECALL and abs(jumped) > same:
        note_jump(channel.cover)
    heard = dot(channel.mic, channel.mic)
    least = max(LEFT_SHARE * heard, PAUSE_SHARE * channel.guard.mic_power)
    echo, due_s = has_echo(channel.state), echo_delay(path) / hop * channel.state.hop_s + DUE_S
    sound = Sound(
        channel.suppressor.sound and left > least,
        echo,
        echo and channel.activity.quiet_s < due_s,
        knows_room(path),
        likeness_elsewhere(path.matcher, path.room_delay, same),
        channel.suppressor.network.near_end if left > FAINT_SHARE * heard else 0.0,
    )
    update_cover(channel.cover, sound)


@kernel
def remember_room(channel: Channel) -> None:
    """Once the filter has kept its room: keep where it lay, and its noise."""
    remember(channel.path)
    keep_noise(channel.suppressor.noise)


@kernel
def may_learn(channel: Channel) -> bool:
    """Nothing is learned from a dead microphone, and a known room outlasts its absent echo."""
    waiting = belief(channel.state) == ABSENT and knows_room(channel.path)
    return not channel.dead and not waiting


@kernel
def finish_hop(channel: Channel, misadjustment: Floats, adapting: bool) -> int:
    """Once `error` is known: fill `out` and follow the echo. Returns the echo path's verdict."""
    suppressor, state = channel.suppressor, channel.state
    channel.hops += 1
    if channel.dead:
        copy(channel.mic, channel.clean)
    else:
        track_dc(channel.dc, channel.error)
        detect_rumble(channel.rumble, channel.error)
    lap(channel.watch, MICROPHONE)
    _mix(channel.ref, channel.mixed)
    track_activity(channel.activity, channel.mixed, suppressor.spectra.powers[REF])
    jumped = channel.path.jumped
    verdict = _follow_echo(channel, adapting)
    lap(channel.watch, DELAY)

    describe(suppressor.features.situation, state, channel.path, channel.guard, channel.activity)
    hops = channel.clean, channel.echo, channel.mixed, channel.gap
    if channel.undoing:
        add_doubt(channel.heard, channel.mic, misadjustment)
    filtered = misadjustment, channel.guard.share, echo_delay(channel.path)
    assess(suppressor, hops, filtered, has_echo(state), adapting and not channel.dead)
    if channel.cover.wanted:
        _cover_jumps(channel, verdict, channel.path.jumped - jumped)
    covering = channel.cover.covering
    detect_near_end(suppressor.near_end, 0.0 if covering else suppressor.network.near_end)
    if channel.suppressing:
        quiet_s = channel.activity.quiet_s
        suppress(suppressor, proof_of_echo(state, quiet_s), quiet_s, covering, channel.out)
    else:
        copy(channel.clean, channel.out)
    channel.restoration.talk = suppressor.network.near_end
    channel.undoing = _should_undo(channel)
    lap(channel.watch, GAIN)
    return verdict


@kernel
def drift_is_due(channel: Channel, adapting: bool) -> bool:
    due = buffer_hop(channel.path.drift, channel.echo, channel.error)
    return due and adapting and channel.path.choice.found


@kernel
def is_settled(channel: Channel) -> bool:
    """Whether the filter is near enough to the echo for drift to show."""
    return channel.guard.match > FITTING_MATCH and has_echo(channel.state) and not channel.dead
