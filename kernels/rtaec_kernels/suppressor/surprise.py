"""Turns down the first syllable of an echo that nobody expected.

After a long time without echo, the network takes any new sound for a talker at first, and its gain
lags behind its own verdict. So just then a sound is turned down as far as it is likely to be
echo alone.
"""

from ..base.jit import kernel
from ..base.state import State
from ..base.vectors import ramp

SURPRISE_S = 0.4  # after such an echo has been found, the filter removes most of it
# Probabilities between which each begins to count and counts fully.
ECHO_RANGE = (0.3, 0.7)
NEAR_END_RANGE = (0.5, 0.95)  # a real talker is soon certain
SURE_TALK = 0.6  # of the recent probability of a talker: nothing is turned down in mid-sentence


class Surprise(State):
    hop_s: float
    left_s: float
    gain: float

    def __init__(self, hop_s: float) -> None:
        self.hop_s = hop_s


@kernel
def weigh_surprise(
    surprise: Surprise, expected: bool, echo: float, near_end: float, talk: float
) -> None:
    """Take one hop's probabilities, of which `talk` is the recent one, and set `gain`."""
    surprise.left_s = max(surprise.left_s - surprise.hop_s, 0.0) if expected else SURPRISE_S
    talker = max(ramp(near_end, NEAR_END_RANGE[0], NEAR_END_RANGE[1]), ramp(talk, 0.0, SURE_TALK))
    alone = ramp(echo, ECHO_RANGE[0], ECHO_RANGE[1]) * (1 - talker)
    surprise.gain = 1 - alone if surprise.left_s > 0 else 1.0
