"""How far the suppressor acts: fully while there is or may be an echo, and not at all without."""

from ..base.jit import kernel
from ..base.state import State
from ..base.vectors import ramp

FADE_S = 0.3  # in which the background comes back up
HOLD_S = 3.0  # after a lasting echo: it may only be late this time
HOLD_RATIO = 10.0  # seconds of hold for each second of suspicion, so a false alarm is soon over
# The probabilities from which an echo counts as heard: alone, and beside a certain talker.
LEAST_PROOF, TALK_PROOF = 0.3, 0.95
TALK_S = 0.3  # a talker's probability is averaged over a word: one syllable can resemble the echo


class Engagement(State):
    hop_s: float
    talk: float  # the recent probability of a talker
    left_s: float
    share: float  # 0 to 1

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def hears_echo(engagement: Engagement, echo: float, near_end: float, least: float) -> bool:
    """Take one hop's probabilities. That of an echo must reach `least`, or more beside a talker."""
    engagement.talk += (near_end - engagement.talk) * engagement.hop_s / TALK_S
    proof = max(least, LEAST_PROOF)
    return echo >= proof + (TALK_PROOF - proof) * max(near_end, engagement.talk)


@kernel
def engage(engagement: Engagement, heard: bool, required: bool) -> None:
    """Take one hop. Only an echo that is `heard` earns a hold; while `required`, none runs out."""
    hop_s, left_s = engagement.hop_s, engagement.left_s
    if heard or required:
        left_s = min(max(left_s + heard * HOLD_RATIO * hop_s, FADE_S), HOLD_S)
    else:
        left_s = max(left_s - hop_s, 0.0)
    engagement.left_s, engagement.share = left_s, ramp(left_s, 0.0, FADE_S)
