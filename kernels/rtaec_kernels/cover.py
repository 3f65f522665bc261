"""When the suppressor must assume the worst, and when it can step aside.

From a cold start, or once the filter has lost the echo, anything that follows the reference may be
its echo. That suspicion ends when the filter has caught up, or when the reference has played for
long enough with no trace of it in the microphone.
"""

import math

from .framing import Framing
from .guard import Guard
from .jit import kernel
from .state import Doubles, Floats, State, zeros
from .vectors import dot, ramp

LEVEL_MEMORY_S = 0.03
FLOOR_RISE_DB_PER_S = 10.0
PLAYING_RATIO = 10.0
QUIETEST_POWER = 1e-8
LOUDER_RATIO = 30.0
FIRST_MUTE_S = 0.6
LOST_MUTE_S = 1.0
WAIT_S = 1.2
FADE_S = 0.15
HOPEFUL_SCORE = 4.5
HOPEFUL_PACE = 0.4
LOUDEST_SHARE = 0.3
LOST_MATCH = 0.4
FOUND_MATCH = 0.7
TRUST_S = 1.0
ABSENT_S = 4.0


class Cover(State):
    hop_s: float
    level: float
    floor: float
    tried: float  # the loudest reference that has been searched for
    louder: bool  # just now it became far louder than that
    playing: bool
    recent: Doubles  # the reference's level, for each hop of the longest delay
    hops: int
    loudest: float  # of `recent`
    mute_s: float  # of muted sound, before the suspicion ends
    wait_s: float  # of playing, likewise
    good_s: float
    trusted: bool
    just_lost: bool
    unseen_s: float  # of playing, since the last sign of an echo
    suspicion: float  # 0 to 1
    presence: float  # 0 to 1: whether there is an echo at all

    def __init__(self, framing: Framing, longest_delay: int) -> None:
        self.hop_s, self.floor, self.unseen_s = framing.hop_s, math.inf, 2 * ABSENT_S
        self.recent = zeros(longest_delay // framing.hop + 1, "float64")


@kernel
def _hear_reference(cover: Cover, ref: Floats) -> None:
    power = dot(ref, ref) / len(ref)
    cover.hops += 1
    cover.level += max(cover.hop_s / LEVEL_MEMORY_S, 1 / cover.hops) * (power - cover.level)
    risen = cover.floor * (1 + 0.23 * FLOOR_RISE_DB_PER_S * cover.hop_s)
    cover.floor = max(min(risen, cover.level), QUIETEST_POWER)
    cover.playing = cover.level > PLAYING_RATIO * cover.floor
    cover.louder = cover.playing and cover.level > LOUDER_RATIO * cover.tried
    if cover.louder:
        cover.tried = cover.level
    slot = cover.hops % len(cover.recent)
    leaving, cover.recent[slot] = cover.recent[slot], cover.level if cover.playing else 0.0
    cover.loudest = max(cover.loudest, cover.recent[slot])
    if leaving >= cover.loudest > 0:
        cover.loudest = 0.0
        for i in range(len(cover.recent)):
            cover.loudest = max(cover.loudest, cover.recent[i])


@kernel
def confirm_echo(cover: Cover) -> None:
    cover.unseen_s = 0.0


@kernel
def advance_cover(
    cover: Cover, ref: Floats, guard: Guard, covered: bool, score: float, seen: bool
) -> None:
    """Take one hop of the reference as played. `covered`: the suspicion muted some sound."""
    _hear_reference(cover, ref)
    played_s, confirmed = cover.hop_s * cover.playing, cover.unseen_s == 0
    cover.unseen_s += played_s + 1e-9
    cover.presence = 1 - ramp(cover.unseen_s, ABSENT_S, 2 * ABSENT_S)
    cover.just_lost = cover.trusted and guard.steady_match < LOST_MATCH
    if cover.just_lost:
        cover.mute_s, cover.wait_s, cover.trusted = LOST_MUTE_S, WAIT_S, False
    elif cover.louder and cover.presence < 1:
        cover.mute_s, cover.wait_s = FIRST_MUTE_S, WAIT_S + len(cover.recent) * cover.hop_s
    fitting = guard.steady_match > FOUND_MATCH
    cover.good_s = cover.good_s + played_s * (seen and guard.cancelling) if fitting else 0.0
    cover.trusted = cover.trusted or cover.good_s > TRUST_S
    if cover.suspicion > 0:
        cover.tried = max(cover.tried, LOUDEST_SHARE * cover.level)
    # A peak that is forming, or an echo that the filter has yet to learn, slows the countdown.
    hopeful = (score > HOPEFUL_SCORE or confirmed) and not fitting
    cover.mute_s -= covered * cover.hop_s * (HOPEFUL_PACE if hopeful else 1.0)
    cover.wait_s -= played_s
    cover.suspicion = ramp(min(cover.mute_s, cover.wait_s), 0.0, FADE_S)
