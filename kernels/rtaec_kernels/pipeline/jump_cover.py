"""Mutes an echo that has jumped in time, for the tenth of a second that recognising it takes.

To the suppressor such an echo is a talker: sound that the filter does not explain. The room matcher
can tell the two apart long before it is sure of the new delay, but it needs a few hops. So where
jumps are likely, unexplained sound is muted for those hops, and then only while it is like the echo.
"""

from typing import NamedTuple

from ..base.jit import kernel
from ..base.state import State

JUDGING_HOPS = 3  # of a new sound, by when talk and echo differ; a talker's first word loses these
# Shares of the sound that the known room explains at another delay. From the fourth hop on, the
# median of an echo is 0.93, and 19 talkers in 20 stay under 0.6.
CERTAIN_LIKENESS = 0.8  # an echo, even where someone has been talking
ECHO_LIKENESS = 0.5  # still an echo, where nobody has
LEAST_LIKENESS = 0.3  # likewise, once it has been certain: one syllable may fit badly
LONGEST_S = 0.5  # of one sound is muted, whatever it is like
TALKER_S = 0.5  # after talk, more sound is more talk
SETTLING_HOPS = 4
EXPLAINED_HOPS = 6  # on end, and a sound is over; the network takes as long to drop its talker


class Sound(NamedTuple):
    """What the stages have seen in one hop."""

    unexplained: bool  # the filter has left a good part of the microphone, and that is no noise
    echo_is_due: bool  # there is an echo, and the reference has played lately enough to cause one
    recognised: bool  # the known room has just been found at its new delay
    likeness: float  # to the known room's echo at another delay; negative if it was not looked for


class JumpCover(State):
    hop_s: float
    wanted: bool  # the reference comes from a queue, whose timing cannot be relied on
    blind: bool  # what the microphone hears may still be in that queue
    covering: bool
    certain: bool
    hops: int  # since the present sound began, or 0
    judged: int  # hops on end for which there is a likeness
    explained: int
    settling: int
    covered_s: float
    talker_s: float  # that are left of TALKER_S

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def _is_echo(cover: JumpCover, sound: Sound) -> bool:
    judged = cover.judged >= JUDGING_HOPS
    cover.certain |= judged and sound.likeness > CERTAIN_LIKENESS
    if cover.certain:
        return cover.blind or not 0 <= sound.likeness < LEAST_LIKENESS
    if cover.talker_s > 0:
        return False
    if cover.blind or (sound.echo_is_due and cover.hops <= JUDGING_HOPS):
        return True
    return cover.covering and sound.likeness > ECHO_LIKENESS


@kernel
def update_cover(cover: JumpCover, sound: Sound) -> None:
    """Take one hop, and set `covering`."""
    cover.talker_s -= cover.hop_s
    cover.judged = cover.judged + 1 if sound.likeness >= 0 else 0
    cover.explained = 0 if sound.unexplained else cover.explained + 1
    cover.settling = SETTLING_HOPS if sound.recognised and cover.covering else cover.settling - 1
    if sound.recognised:
        expect_jump(cover)
    if cover.settling > 0:
        return
    if cover.explained >= EXPLAINED_HOPS:
        cover.covering = cover.certain = False
        cover.hops, cover.covered_s = 0, 0.0
    elif sound.unexplained:
        cover.hops += 1
        cover.covering = cover.covered_s < LONGEST_S and _is_echo(cover, sound)
        if not cover.covering:
            cover.certain, cover.talker_s = False, TALKER_S
    cover.covered_s += cover.hop_s * cover.covering


@kernel
def expect_jump(cover: JumpCover) -> None:
    """The reference has been moved to where the echo should be: judge the sound anew."""
    cover.hops = cover.judged = 0
    cover.certain, cover.talker_s = False, 0.0
