"""How an echo lies against its reference from start to end: its matches, joined into tracks."""

import itertools
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from rtaec.offline.align.gaps import Gap, locate_gap
from rtaec.offline.align.match import Match
from rtaec.offline.align.speeds import at_measured_speeds, is_same_speed, steadied
from rtaec.offline.align.tracking import is_same_echo
from rtaec.offline.align.whitened import WhitenedPair

EXCURSION_S = 8  # of matches: a lag that has no more, and then gives way to the old one, is chance

Track = list[Match]  # of one echo at one speed, in order of time


@dataclass(frozen=True)
class Offset:
    """Seconds by which a sound comes later in the microphone than in the reference."""

    tracks: list[Track]
    gaps: list[Gap]  # one between each two tracks

    @property
    def typical_s(self) -> float:
        return statistics.median_high(match.lag_s for track in self.tracks for match in track)

    @property
    def drift(self) -> float:
        """Seconds of lag gained a second at the end, which resampling takes out."""
        return 1 - self.tracks[-1][0].speed


def offset_of(pair: WhitenedPair, echo: list[Match]) -> Offset | None:
    """None if the echo has no matches."""
    tracks = at_measured_speeds(_without_excursions(_split(steadied(echo))))
    gaps = [locate_gap(pair, *sides) for sides in itertools.pairwise(tracks)]
    return Offset(tracks, gaps) if tracks else None


def _goes_on(track: Track, match: Match) -> bool:
    return is_same_echo(track[-1], match) and is_same_speed(track[0], match)


def _split(matches: Iterable[Match]) -> list[Track]:
    tracks: list[Track] = []
    for match in matches:
        if not tracks or not _goes_on(tracks[-1], match):
            tracks.append([])
        tracks[-1].append(match)
    return tracks


def _without_excursions(tracks: list[Track]) -> list[Track]:
    kept: list[Track] = []
    for track in tracks:
        for index in range(len(kept) - 2, -1, -1):
            if sum(match.seconds for match in kept[index + 1]) > EXCURSION_S:
                break
            if _goes_on(kept[index], track[0]):
                track[:0] = kept[index]
                del kept[index:]
                break
        kept.append(track)
    return kept
