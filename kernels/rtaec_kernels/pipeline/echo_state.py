"""When the suppressor must assume the worst, and when it can step aside.

From a cold start, or once the filter has lost the echo, any sound that follows the reference may
be its echo. A real echo is found within half a second of being heard, so the suspicion is counted
down in sound muted: a headset's wearer loses no more than that, and only once.
"""

from ..base.framing import Framing
from ..base.jit import kernel
from ..base.state import State
from ..base.vectors import ramp
from ..microphone.divergence_guard import DivergenceGuard
from .reference_activity import ReferenceActivity

FIRST_MUTE_S = 0.5  # by then the delay search has seen a real echo
LATE_S = 0.45  # after the reference sets in; few devices but wireless ones are slower,
LATE_MUTE_S = 0.18  # so sound that starts later still is muted only until a peak could show
BLIP_S = 0.1  # of sound before LATE_S is a click, not yet an echo
FOUND_MUTE_S = 0.3  # for the filter to converge once the delay is known
TALKER_S = 0.4  # of sound let through before that: then a talker is what held the search up
LOST_MUTE_S = 1.0  # for a new peak to show and the filter to follow
WAIT_S = 1.2  # of playing, beyond the longest delay: a silent microphone ends it too
FADE_S = 0.04  # too slow to click
HOPEFUL_SCORE = 4.5  # standard deviations: a little over what chance reaches
HOPEFUL_PACE = 0.3  # of the countdown's speed
LOST_MATCH = 0.4  # below 1/2 the estimate does more harm than good
FOUND_MATCH = 0.7  # the estimate is mostly echo
TRUST_S = 1.0  # of cancelling, before an echo can count as lost
TONE_S = 0.2  # of tones alone: a filter misjudges their ends without having lost anything
GONE_S = 1.0  # of playing: a lost echo that is still there shows sooner
ABSENT_S = 4.0  # of playing with no sign of an echo; after twice that, no suppression is left


class Cover(State):
    hop_s: float
    mute_s: float  # of muted sound, before the suspicion ends
    wait_s: float  # of playing, likewise
    quiet_s: float  # since the reference set in
    good_s: float  # of cancelling
    found: bool
    returning: bool  # an echo was found once, and went
    trusted: bool
    just_lost: bool
    missing: bool  # lost or faded, and not found again
    absent: bool  # missing for so long that the loudspeaker must be off
    unseen_s: float  # of playing, since the last sign of an echo
    suspicion: float  # 0 to 1
    presence: float  # 0 to 1: whether there is an echo at all

    def __init__(self, framing: Framing) -> None:
        self.hop_s, self.unseen_s = framing.hop_s, 2 * ABSENT_S


@kernel
def _track_echo(cover: Cover, ref: ReferenceActivity, guard: DivergenceGuard, seen: bool) -> None:
    """Whether there is an echo, and whether the filter has it."""
    played_s, confirmed = cover.hop_s * ref.playing, seen or guard.cancelling
    fitting = guard.steady_match > FOUND_MATCH
    cover.just_lost = cover.trusted and guard.steady_match < LOST_MATCH and ref.tone_s < TONE_S
    cover.missing = cover.just_lost or (cover.missing and not (confirmed and fitting))
    cover.missing |= cover.presence == 0 and not confirmed
    cover.unseen_s = 0.0 if confirmed else cover.unseen_s + played_s
    cover.absent = cover.missing and cover.unseen_s > GONE_S
    cover.presence = 1 - ramp(cover.unseen_s, ABSENT_S, 2 * ABSENT_S)
    cover.good_s = cover.good_s + played_s * (seen and guard.cancelling) if fitting else 0.0
    cover.trusted = (cover.trusted and not cover.just_lost) or cover.good_s > TRUST_S


@kernel
def _arm(cover: Cover, ref: ReferenceActivity, seen: bool) -> None:
    """Set the two countdowns, if something has happened that calls for it."""
    cover.quiet_s += cover.hop_s
    if cover.absent and cover.found:
        cover.found, cover.returning = False, True
    if cover.just_lost:
        cover.mute_s, cover.wait_s = LOST_MUTE_S, WAIT_S
    elif seen and not cover.found:
        cover.found = True
        if cover.returning or cover.mute_s > -TALKER_S:
            cover.mute_s, cover.wait_s = FOUND_MUTE_S, WAIT_S
    elif ref.louder and not (cover.found and cover.presence == 1):
        cover.mute_s, cover.wait_s = FIRST_MUTE_S, WAIT_S + len(ref.recent) * cover.hop_s
        cover.quiet_s = 0.0
    elif cover.quiet_s > LATE_S and cover.mute_s > FIRST_MUTE_S - BLIP_S and not cover.found:
        cover.mute_s = LATE_MUTE_S


@kernel
def advance_cover(
    cover: Cover,
    ref: ReferenceActivity,
    guard: DivergenceGuard,
    sound: bool,
    score: float,
    seen: bool,
) -> None:
    """One hop. `sound`: the error is more than noise. `score` and `seen` are the delay search's."""
    _track_echo(cover, ref, guard, seen)
    _arm(cover, ref, seen)
    # A peak that is forming, or an echo that the filter has yet to learn, slows the countdown.
    hopeful = score > HOPEFUL_SCORE or seen or guard.cancelling
    pace = HOPEFUL_PACE if hopeful and guard.steady_match <= FOUND_MATCH else 1.0
    cover.mute_s -= (sound and ref.loudest > 0) * cover.hop_s * pace
    cover.wait_s -= ref.playing * cover.hop_s
    cover.suspicion = ramp(min(cover.mute_s, cover.wait_s), 0.0, FADE_S)
