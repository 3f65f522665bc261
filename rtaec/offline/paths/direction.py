"""The rule for what counts as an echo: a path that runs from the reference to the microphone.

A path carries all of its source, and adds a room's ringing and other sound at its end. So the side
that rings, and that has sound or noise which the path leaves out, is the end. Each sign has a vote.
"""

from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.match import Match
from rtaec.offline.align.tracking import SAME_ECHO_S, SAME_PATH_S
from rtaec.offline.align.whitened import WhitenedPair
from rtaec.offline.paths.hidden import hidden_paths
from rtaec.offline.paths.own_sound import OwnSound, own_sound
from rtaec.offline.paths.path import SignalPath, faint_paths, find_paths

# The votes were fitted to simulated calls, where a lost voice counted for more than an echo left.
OWN_VOTE = 9.0  # at most, for the side that has more sound of its own
NO_COPY_VOTE = 5.0  # for a microphone with noise, a room or talk that a mix would hold as well
DELAY_VOTE = 5.0  # for a path through the air whose lag is that of a loudspeaker
SECOND_VOTE = 5.0  # against a path that comes before the far end's own
RINGING_VOTE = 3.0  # at most, and one for each standard deviation: a second microphone may be dry
ECHO_VOTES = 2.9  # that make an echo: clear ringing is enough, and a copy has none

RINGING_DOUBT = 0.03  # of a path's energy: an equaliser can seem to ring this much
ROOM_RINGING = 0.1  # and most rooms ring more than this
CLEAR_RINGING = 2.0  # a vote that no mixer's path gets
LEAST_OWN = 0.005  # patches for each that is shared: a short word in a minute
UNPLAYED = 0.06  # the same in a reference, of which a loudspeaker may well leave some unplayed
CLEAR_OWN = 0.06  # and in a microphone, where a codec alone gives less
LEAST_RIPPLE, CODEC_RIPPLE = 5e-4, 0.1  # of a room: at least this, and this share of the misfit
INSTANT_S = 0.01  # two microphones hear a talker within this time, and no program plays as soon
BY_REFLECTION_S = 0.05  # by which a room's strongest path may follow its first


@dataclass(frozen=True)
class Return:
    """A path by which the microphone's sound comes into the reference."""

    path: SignalPath
    own: OwnSound

    @property
    def through_air(self) -> bool:
        """As with the far side's echo or a second microphone, and not in a mixer."""
        path = self.path
        rough = path.transfer.ripple > LEAST_RIPPLE + CODEC_RIPPLE * self.own.misfit
        return rough or path.jumps or not path.weight or abs(_ringing_vote(path)) > CLEAR_RINGING

    @property
    def is_copy(self) -> bool:
        """Whether the reference holds nothing else."""
        return not self.through_air and self.own.ref < LEAST_OWN


def sort_out(
    pair: WhitenedPair, matches: list[Match], rough_s: float
) -> tuple[list[Match], list[Return]]:
    """The matches of the echo, in order, and the paths that run the other way, strongest first."""
    paths = find_paths(pair, matches) if matches else faint_paths(pair, rough_s)
    # A doubtful path proves no return, but must not draw the canceller towards the voice either.
    for path in paths[1:]:
        if not path.is_sure and _is_just_before(path, paths[0]) and _as_return(pair, path, paths):
            matches = [match for match in matches if match not in path.matches]
    paths[1:] = [path for path in paths[1:] if path.is_sure]
    judged = [(path, _as_return(pair, path, paths)) for path in paths]
    returns = [found for _, found in judged if found]
    if matches and not returns and not pair.barred_s:
        hidden = hidden_paths(pair, paths[0])
        returns = [found for path in hidden if (found := _as_return(pair, path, [*paths, path]))]
    if returns or pair.barred_s:  # a doubtful match may then be a remnant of the voice
        rooms = [found.path for found in returns if found.through_air]
        echoes = [path for path, found in judged if path.is_sure and not found]
        echoes = [path for path in echoes if not any(_is_reflection(path, own) for own in rooms)]
        matches = sorted((m for path in echoes for m in path.matches), key=lambda m: m.middle_s)
    return matches, returns


def _is_just_before(path: SignalPath, echo: SignalPath) -> bool:
    return 0 < path.span.jump_to(echo.span) <= SAME_ECHO_S


def _ringing_vote(path: SignalPath) -> float:
    excess, doubt = path.transfer.ringing
    return float(np.clip(excess / np.hypot(doubt, RINGING_DOUBT), -RINGING_VOTE, RINGING_VOTE))


def rings(path: SignalPath) -> bool:
    """Whether the microphone has a room's worth of ringing, however few seconds show it."""
    return path.transfer.ringing[0] > ROOM_RINGING


def _is_reflection(path: SignalPath, returned: SignalPath) -> bool:
    """Seen from its peak, the rest of the room's ringing seems to be in the microphone."""
    return 0 < path.span.jump_to(returned.span) < BY_REFLECTION_S


def _as_return(pair: WhitenedPair, path: SignalPath, paths: list[SignalPath]) -> Return | None:
    """None for an echo."""
    # The far end has one path for each loudspeaker, so only in mono is an earlier one the user's.
    mono = any(pair.ref.is_ever_centred(m.place(m.start_s), m.place(m.end_s)) for m in path.matches)
    later = [other for other in paths if mono and path.span.jump_to(other.span) > SAME_PATH_S]
    instant = -BY_REFLECTION_S <= path.lag_s <= INSTANT_S
    own = own_sound(pair, path, [match for other in later if instant for match in other.matches])
    if own is None:
        return None
    found, doubt = Return(path, own), LEAST_OWN + UNPLAYED * (own.ref > own.mic)
    votes = _ringing_vote(path) + OWN_VOTE * (own.mic - own.ref) / (own.mic + own.ref + doubt)
    room_or_talk = rings(path) or own.mic > CLEAR_OWN
    votes += NO_COPY_VOTE * (own.mic_noise or (room_or_talk and not instant))
    votes += DELAY_VOTE * (path.lag_s > INSTANT_S and (found.through_air or own.mic_noise))
    votes -= SECOND_VOTE * any(instant or path.takes_turns_with(other) for other in later)
    return found if votes < ECHO_VOTES else None
