"""The rule for what counts as an echo: a path that runs from the reference to the microphone.

A path carries all of its source, and adds a room's ringing and other sound at its end. So the side
that rings, and that has sound or noise which the path leaves out, is the end. Each sign has a vote.
"""

from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.match import Match
from rtaec.offline.align.tracking import SURE_SCORE
from rtaec.offline.align.whitened import WhitenedPair
from rtaec.offline.paths.own_sound import OwnSound, own_sound
from rtaec.offline.paths.path import SignalPath, faint_paths, find_paths

# Votes are in standard deviations. The figures were chosen on simulated and real calls.
MOST_VOTE = 3.0  # of the ringing, and of the sound that a side has of its own
NOISE_VOTE = 1.0  # for a microphone with a noise of its own, which no mix or copy has
DELAY_VOTE = 1.5  # for a path through the air whose lag is that of a loudspeaker
ECHO_VOTES = 0.7  # that make an echo; a copy has none, but by chance
RETURN_VOTES = -1.0  # that a path needs to run the other way, if there are others

RINGING_DOUBT = 0.03  # of a path's energy: an equaliser can seem to ring this much
LEAST_OWN = 0.02  # patches for each that is shared: a short word in half a minute
LEAST_RIPPLE, CODEC_RIPPLE = 5e-4, 0.1  # of a room: at least this, and this share of the misfit
LEAST_TURN_S = 1.0  # for which two paths must be in force at once; less is the doubt about a jump
INSTANT_S = 0.01  # two microphones hear a talker within this time, and no program plays as soon


@dataclass(frozen=True)
class Return:
    """A path by which the microphone's sound comes into the reference."""

    path: SignalPath
    own: OwnSound

    @property
    def through_air(self) -> bool:
        """As with the far side's echo or a second microphone, and not in a mixer."""
        return _through_air(self.path, self.own)

    @property
    def is_copy(self) -> bool:
        """Whether the reference holds nothing else."""
        return not self.through_air and self.own.ref < 2 * LEAST_OWN


def sort_out(
    pair: WhitenedPair, matches: list[Match], rough_s: float
) -> tuple[list[Match], list[Return]]:
    """The matches of the echo, in order, and the paths that run the other way, strongest first."""
    paths = find_paths(pair, matches) if matches else faint_paths(pair, rough_s)
    paths[1:] = [path for path in paths[1:] if any(m.score >= SURE_SCORE for m in path.matches)]
    ringing = {path: _ringing_vote(path) for path in paths}
    returns = []
    for path in paths:
        rivals = [other for other in paths if other is not path]
        second = abs(path.lag_s) <= INSTANT_S or any(_is_second(path, other) for other in rivals)
        if ringing[path] == MOST_VOTE and path.lag_s > INSTANT_S and not second:
            continue  # no other sign could outvote it
        echoes = [m for other in rivals if ringing[other] > ringing[path] for m in other.matches]
        own = own_sound(pair, path, echoes if second else [])
        votes = ringing[path] + _other_votes(path, own, second)
        if votes < (ECHO_VOTES if matches and not rivals else RETURN_VOTES):
            returns.append(Return(path, own))
    returned = {match for found in returns for match in found.path.matches}
    return [match for match in matches if match not in returned], returns


def _ringing_vote(path: SignalPath) -> float:
    excess, doubt = path.transfer.ringing()
    return float(np.clip(excess / np.hypot(doubt, RINGING_DOUBT), -MOST_VOTE, MOST_VOTE))


def _other_votes(path: SignalPath, own: OwnSound, second: bool) -> float:
    """A second microphone may be the drier of the two, so there its ringing is outvoted."""
    votes = MOST_VOTE * (1 + second) * (own.mic - own.ref) / (own.mic + own.ref + LEAST_OWN)
    through_air = _through_air(path, own)
    votes += NOISE_VOTE * (1 if own.mic_noise else -second)
    return votes + DELAY_VOTE * (path.lag_s > INSTANT_S and (through_air or own.mic_noise))


def _is_second(path: SignalPath, other: SignalPath) -> bool:
    """Whether it takes turns with a path that comes later, as a loudspeaker's does."""
    spans = [p.matches[0].over(p.matches[0].start_s, p.matches[-1].end_s) for p in (path, other)]
    by_turns = spans[0].overlap_s(spans[1]) > LEAST_TURN_S and not (path.jumps or other.jumps)
    return by_turns and spans[0].jump_to(spans[1]) > INSTANT_S


def _through_air(path: SignalPath, own: OwnSound) -> bool:
    return path.jumps or path.transfer.ripple() > LEAST_RIPPLE + CODEC_RIPPLE * own.misfit
