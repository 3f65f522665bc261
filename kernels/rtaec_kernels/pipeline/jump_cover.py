"""Mutes an echo that has jumped in time, for the tenth of a second that recognising it takes.

To the suppressor such an echo is a talker: sound that the filter does not explain. The room matcher
can tell the two apart long before it is sure of the new delay, but it needs a few hops. So in a
call that has had jumps, a new sound is muted for those hops, and then only while it is like echo.
"""

import math
from typing import NamedTuple

from ..base.jit import kernel
from ..base.state import State

JUDGING_HOPS = 4  # of a new sound, by when talk and echo differ; a talker's first word loses these
# Of a judging hop, for one in which the network doubts the talker. It is soon sure of a voice, but
# wavers over an echo's first syllable, and then the matcher gets more time.
DOUBTFUL_SHARE = 0.25
RECOGNISING_HOPS = 14  # by when the matcher has found an echo that its likeness did not betray
WARY_S = 60.0  # after a jump or a miscount, the next is likely: some turns of a call
GAP_S = 0.4  # after a gap in the microphone the jump is sure to come, and to be recognised by then
# Until a room is known only the delay search finds a jump, which takes this long after a gap. All
# sound beside the echo is muted meanwhile, but no more than so much in a call.
SEARCH_S, MOST_SEARCHED_S = 0.8, 2.0
# Shares of the sound that the known room explains at another delay. From the fourth hop on, the
# median of an echo is 0.9, and 19 talkers in 20 stay under 0.6.
CERTAIN_LIKENESS, CERTAIN_HOPS = 0.7, 3  # an echo, even where someone has been talking
LEAST_LIKENESS = 0.3  # still an echo, once it is muted or has been a certain one
LONGEST_S = 0.3  # of one sound is muted, whatever it is like: a syllable
EXPLAINED_HOPS = 4  # on end, and a sound is over
# The network is this sure of a talker for so many hops, and for TALKER_S more sound is more talk.
TALKER_CERTAINTY, TALKER_HOPS, TALKER_S = 0.9, 2, 0.25
PASSED_CERTAINTY = 0.5  # less sure, the network removes the sound itself: muting then costs nothing
SETTLING_S = 0.3  # after a jump or a gap, the network may take the disturbance for a talker


class Sound(NamedTuple):
    """What the stages have seen in one hop."""

    unexplained: bool  # the filter has left a good part of the microphone, and that is no noise
    has_echo: bool
    echo_is_due: bool  # the reference has played lately enough to cause it
    knows_room: bool
    likeness: float  # to the known room's echo at another delay; negative if it was not looked for
    near_end: float  # the network's probability of a talker


class JumpCover(State):
    hop_s: float
    wanted: bool  # the reference comes from a queue, whose timing cannot be relied on
    blind: bool  # what the microphone hears may still be in that queue
    covering: bool
    covered_s: float  # of the present sound
    searched_s: float  # covered for want of a room, in all
    wary_s: float  # that are left of WARY_S
    hops: float  # of the present sound that the network would have passed; 0 between sounds
    displaced: bool  # that sound has been an echo for certain, and its delay is yet to be found
    # Hops on end.
    explained: int
    certain: int
    talking: int
    # Seconds since each was last seen.
    jump_s: float
    gap_s: float
    talker_s: float

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s
        self.jump_s = self.gap_s = self.talker_s = math.inf


@kernel
def _is_echo(cover: JumpCover, sound: Sound) -> bool:
    if (cover.covering or cover.displaced) and sound.likeness > LEAST_LIKENESS:
        return True
    if cover.talker_s < TALKER_S or not sound.has_echo:
        return False
    patience = RECOGNISING_HOPS if cover.gap_s < GAP_S else JUDGING_HOPS * (cover.wary_s > 0)
    return cover.blind or (sound.echo_is_due and sound.knows_room and cover.hops <= patience)


@kernel
def update_cover(cover: JumpCover, sound: Sound) -> None:
    """Take one hop, and set `covering`."""
    cover.wary_s -= cover.hop_s
    cover.jump_s += cover.hop_s
    cover.gap_s += cover.hop_s
    cover.talker_s += cover.hop_s
    cover.certain = cover.certain + 1 if sound.likeness > CERTAIN_LIKENESS else 0
    cover.explained = 0 if sound.unexplained else cover.explained + 1
    # A jumped echo's reverberation leaves the network in doubt, where a talker does not.
    sure = sound.near_end > TALKER_CERTAINTY
    passed = sure or (cover.gap_s >= GAP_S and sound.near_end > PASSED_CERTAINTY)
    if cover.explained >= EXPLAINED_HOPS:
        cover.covering, cover.displaced, cover.hops, cover.covered_s = False, False, 0.0, 0.0
    elif sound.unexplained or cover.hops:
        cover.hops += 1.0 if sure or cover.hops == 0 else DOUBTFUL_SHARE * passed
        cover.displaced = cover.displaced or cover.certain >= CERTAIN_HOPS
        may_cover = (sound.unexplained or cover.covering) and cover.covered_s < LONGEST_S
        cover.covering = may_cover and _is_echo(cover, sound)
    searching = sound.echo_is_due and not sound.knows_room and cover.gap_s < SEARCH_S
    if searching and sound.unexplained and cover.searched_s < MOST_SEARCHED_S:
        cover.covering, cover.searched_s = True, cover.searched_s + cover.hop_s
    cover.covered_s += cover.hop_s * (cover.covering and passed)
    settled = min(cover.jump_s, cover.gap_s) > SETTLING_S
    trusted = not cover.covering and (sound.unexplained or settled)
    cover.talking = cover.talking + 1 if trusted and sure else 0
    if cover.talking >= TALKER_HOPS:
        cover.talker_s = 0.0


@kernel
def note_jump(cover: JumpCover) -> None:
    """The reference has been moved to where the echo is, or should be: judge the sound anew."""
    if cover.covered_s > 0:  # the sound began with no talker, so what passed for one was this echo
        cover.talker_s, cover.talking = math.inf, 0
    cover.hops, cover.displaced, cover.jump_s, cover.wary_s = 0.0, False, 0.0, WARY_S
