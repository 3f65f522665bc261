"""The end of each hop, behind either room filter: the echo is followed, and the rest suppressed."""

import numpy as np

from ..base.jit import kernel
from ..base.simd.runs import runs
from ..base.state import Floats, Floats2
from ..base.stopwatch import DELAY, GAIN, MICROPHONE, lap
from ..base.vectors import copy, copy_runs, dot
from ..delay.delay_estimator import SAME_S, Clues
from ..delay.room_matcher import likeness_elsewhere
from ..microphone.dc_blocker import track_dc
from ..microphone.divergence_guard import PAUSE_SHARE, trust
from ..microphone.overload import adopt_profiled, release
from ..microphone.restoration import add_doubt, age_loudest
from ..microphone.rumble_filter import detect_rumble
from ..suppressor.background_noise import recall_noise
from ..suppressor.near_end_detector import detect_near_end
from ..suppressor.residual_echo_estimator import reset_weights
from ..suppressor.spectra import REF
from ..suppressor.suppressor import assess, suppress
from .channel import FITTING_MATCH, Channel
from .echo_path import RECALL, echo_delay, follow_path, knows_room, recall
from .echo_state import (
    ABSENT,
    LOST,
    Evidence,
    advance_state,
    belief,
    entered,
    has_echo,
    proof_of_echo,
)
from .jump_cover import Sound, note_jump, update_cover
from .profile_trial import is_in_use
from .reference_activity import track_activity
from .situation import describe

MISFITTING_MATCH = 0.4  # below 1/2 the estimate does more harm than good
TONE_S = 0.2  # of tones alone: a filter misjudges their ends without having lost anything
ALIKE = 0.25  # the correlation of two spectrograms that unrelated voices seldom reach
LEFT_SHARE = 0.4  # of a hop's power: more than a filter that fits leaves of a distorted echo
FAINT_SHARE = 0.05  # less may be a codec's noise, which the network can take for a talker
DUE_S = 0.2  # beyond the delay, an echo may still begin: as far as a client's buffer moves it
FAIR_ROUGHNESS = 0.025  # of the knee: up to it, undoing has gained on every simulated talker
MIX_RATIO = 0.7  # from one loudspeaker to the next: neither equal nor opposite channels cancel


@kernel
def mix(speakers: Floats2, out: Floats) -> None:
    copy_runs(speakers[0], out)
    for speaker in range(1, len(speakers)):
        weight, samples = MIX_RATIO ** (1.0 + (speaker - 1) % 3), speakers[speaker]
        for i in runs(len(out)):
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
def _echo_is_due(channel: Channel) -> bool:
    delay_s = echo_delay(channel.path) / channel.path.choice.samplerate
    return has_echo(channel.state) and channel.activity.quiet_s < delay_s + DUE_S


@kernel
def _cover_jumps(channel: Channel, verdict: int, jumped: float) -> None:
    same = SAME_S * channel.path.choice.samplerate
    path, left = channel.path, dot(channel.clean, channel.clean)
    if verdict == RECALL and abs(jumped) > same:
        note_jump(channel.cover)
    heard = dot(channel.mic, channel.mic)
    least = max(LEFT_SHARE * heard, PAUSE_SHARE * channel.guard.mic_power)
    sound = Sound(
        channel.suppressor.sound and left > least,
        has_echo(channel.state),
        _echo_is_due(channel),
        knows_room(path),
        likeness_elsewhere(path.matcher, path.room_delay, same),
        channel.suppressor.network.near_end if left > FAINT_SHARE * heard else 0.0,
    )
    update_cover(channel.cover, sound)


@kernel
def _should_undo(channel: Channel) -> bool:
    """Whether to undo the curve. Once the echo has gone, this may be another microphone.

    A rough curve is worth its errors only while the echo sounds: a talker alone is left as heard.
    """
    overload = channel.overload
    if not (overload.engaged and has_echo(channel.state)):
        return False
    return overload.curve.roughness < FAIR_ROUGHNESS or _echo_is_due(channel)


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
    mix(channel.ref, channel.mixed)
    track_activity(channel.activity, channel.mixed, suppressor.spectra.powers[REF])
    jumped = channel.path.jumped
    verdict = _follow_echo(channel, adapting)
    lap(channel.watch, DELAY)

    describe(suppressor.features.situation, state, channel.path, channel.guard, channel.activity)
    hops = channel.clean, channel.echo, channel.mixed, channel.gap[: channel.gap_length]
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
    age_loudest(channel.restoration)
    channel.undoing = _should_undo(channel)
    lap(channel.watch, GAIN)
    return verdict
