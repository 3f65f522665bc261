"""What two whole signals have in common, found before any cancelling."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rtaec.base.lazy_signal import Signal
from rtaec.offline.align.match import Match, during
from rtaec.offline.align.offset import Offset, offset_of
from rtaec.offline.align.tracking import find_matches
from rtaec.offline.align.whitened import WhitenedPair, whitened_pair
from rtaec.offline.paths.direction import INSTANT_S, Return, sort_out
from rtaec.offline.paths.unmixing import silenced, unmixed

REACH_S = 0.1  # by which the voice may follow in the reference, and still be taken for its echo
HIDDEN_S = 1.6  # from a return's lag to an echo that it hides: more than any playing takes

Progress = Callable[[str, float], None]  # the stage, and the seconds done


@dataclass(frozen=True)
class Survey:
    offset: Offset | None = None  # of the echo
    returned: Return | None = None  # the strongest path from the microphone into the reference
    in_reach: bool = False  # a canceller that is lined up on the echo would get to that
    unmixed: Signal | None = None  # the reference without it, if that may be of use
    # The frames in which the microphone had a sound, and the reference nothing else.
    spoken_s: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def through_air(self) -> bool:
        """The voice returns by the far side's room or by a second microphone."""
        return self.returned is not None and self.returned.through_air

    @property
    def voiceless(self) -> Signal | None:
        """`unmixed` for a canceller, which needs the voice gone more than the far end whole."""
        if self.unmixed and self.returned and self.offset and self.through_air:
            echo = list(itertools.chain(*self.offset.tracks))
            return silenced(self.unmixed, self.returned, echo)
        return self.unmixed

    @property
    def swapped(self) -> bool:
        """The only echo is in the reference. A headset and a far side that echoes give this too."""
        if self.offset or not self.returned:
            return False
        return self.through_air or self.returned.path.lag_s < -INSTANT_S


def survey(
    mic: Signal, ref: Signal, rough_s: float = 0, progress: Progress = lambda stage, seconds: None
) -> Survey:
    """Search the whole of both, beginning at the lag `rough_s`."""

    def reading(seconds: float) -> None:
        progress("reading", seconds)

    def search(pair: WhitenedPair) -> tuple[list[Match], list[Return]]:
        return sort_out(
            pair, find_matches(pair, rough_s, lambda s: progress("aligning", s)), rough_s
        )

    with whitened_pair(mic, ref, reading) as pair:
        echo, returns = search(pair)
        if not returns or returns[0].is_copy:
            return Survey(offset_of(pair, echo), next(iter(returns), None))
        returned, *others = returns
        found = Survey(offset_of(pair, echo), returned, _is_in_reach(returned, echo))
        trails = not found.in_reach if echo else returned.path.lag_s < -REACH_S
        far_end = unmixed(ref, mic, returned).shared()
        if not (returned.through_air and trails):  # the far side's echo hides no other
            with pair.with_reference(far_end, reading) as apart:
                apart.barred_s = [one.path.lag_s for one in returns]
                echo = _with_hidden(echo, search(apart)[0], returned)
                found = Survey(offset_of(apart, echo), returned, _is_in_reach(returned, echo))
    if returned.through_air and not found.offset:
        return found
    spoken = [returned.own.spoken_s, *(one.own.spoken_s for one in others if not one.through_air)]
    return replace(found, unmixed=far_end, spoken_s=np.unique(np.concatenate(spoken)))


def _with_hidden(echo: list[Match], found: list[Match], returned: Return) -> list[Match]:
    """Add what was `found` in the unmixed reference, but not the remnants of a room's return."""
    voice, least_s = returned.path.matches[0], 0 if returned.through_air else -HIDDEN_S
    hidden = [match for match in found if least_s < voice.jump_to(match) < HIDDEN_S]
    covered = during(np.array([match.middle_s for match in echo]), hidden)
    rest = list(itertools.compress(echo, ~covered))
    return sorted(hidden + rest, key=lambda match: match.middle_s)


def _is_in_reach(returned: Return, echo: list[Match]) -> bool:
    voice = returned.path.matches[0]
    nearest = min(echo, key=lambda match: abs(match.start_s - voice.start_s), default=None)
    return nearest is not None and voice.jump_to(nearest) < REACH_S
