"""What two whole signals have in common, found before any cancelling."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rtaec.base.lazy_signal import Signal
from rtaec.offline.align.match import Match
from rtaec.offline.align.offset import Offset, offset_of
from rtaec.offline.align.tracking import find_matches
from rtaec.offline.align.whitened import WhitenedPair, whitened_pair
from rtaec.offline.paths.direction import Return, sort_out
from rtaec.offline.paths.unmixing import unmixed

REACH_S = 0.1  # by which the voice may follow in the reference, and still be taken for its echo

Progress = Callable[[str, float], None]  # the stage, and the seconds done


@dataclass(frozen=True)
class Survey:
    offset: Offset | None = None  # of the echo
    returned: Return | None = None  # the strongest path from the microphone into the reference
    unmixed: Signal | None = None  # the reference without that path

    @property
    def swapped(self) -> bool:
        """The only echo is in the reference. A headset and a far side that echoes give this too."""
        return self.offset is None and self.returned is not None and self.returned.through_air

    @property
    def is_voice_out_of_reach(self) -> bool:
        """Whether a canceller that is lined up on the echo gets the returned voice too late."""
        assert self.offset and self.returned
        voice = self.returned.path.matches[0]
        echoes = (match for track in self.offset.tracks for match in track)
        return voice.jump_to(min(echoes, key=lambda m: abs(m.start_s - voice.start_s))) > REACH_S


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
            return Survey(offset_of(pair, echo), *returns[:1])
        # The echo may lie hidden under the stronger path.
        far_end = unmixed(ref, mic, returns[0]).shared()
        with pair.with_reference(far_end, reading) as apart:
            apart.barred_s = [found.path.lag_s for found in returns]
            hidden, _ = search(apart)
            found = Survey(offset_of(apart, hidden or echo), returns[0])
    # The far side's echo of the user is played like the rest, and comes too late to do harm.
    played = returns[0].through_air and (found.offset is None or found.is_voice_out_of_reach)
    return found if played else replace(found, unmixed=far_end)
