"""Find how two recordings lie against each other from start to end, before any cancelling."""

import itertools
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from rtaec.base.lazy_signal import Signal
from rtaec.offline.align.gaps import Gap, locate_gap
from rtaec.offline.align.tracking import SWAPPED_TRAIL_DB, Track, follow, trail_db
from rtaec.offline.align.whitened import whitened_pair

PLAIN_DELAY_S = 1.0  # where the lag is such a delay, negated,
EARLY_TRAIL_DB = -1.0  # this much ringing before the peak is enough to call the files swapped

Progress = Callable[[str, float], None]  # the stage, and the seconds done


@dataclass(frozen=True)
class Offset:
    """Seconds by which a sound comes later in the microphone than in the reference."""

    tracks: list[Track]
    gaps: list[Gap]  # one between each two tracks

    @property
    def typical_s(self) -> float:
        return statistics.median_high(match.lag_s for track in self.tracks for match in track)

    @property
    def swapped(self) -> bool:
        limit_db = EARLY_TRAIL_DB if -PLAIN_DELAY_S < self.typical_s < 0 else SWAPPED_TRAIL_DB
        return trail_db([match for track in self.tracks for match in track]) < limit_db


def find_offset(
    mic: Signal,
    ref: Signal,
    rough_s: float = 0,
    progress: Progress = lambda stage, seconds: None,
    no_echo_s: float | None = None,
) -> Offset | None:
    """Search the whole of both, beginning at `rough_s`. None: `mic` holds no echo of `ref`.

    What the two share at the lag `no_echo_s` is known to be something else.
    """
    with whitened_pair(mic, ref, lambda seconds: progress("reading", seconds)) as pair:
        pair.no_echo_s = no_echo_s
        tracks = follow(pair, rough_s, lambda seconds: progress("aligning", seconds))
        gaps = [locate_gap(pair, *sides) for sides in itertools.pairwise(tracks)]
    return Offset(tracks, gaps) if tracks else None
