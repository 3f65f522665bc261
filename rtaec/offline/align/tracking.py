"""Follow the echo's lag from piece to piece, and search for it again wherever it is lost."""

from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from rtaec.offline.align.correlate import Match
from rtaec.offline.align.whitened import PIECE_S, WhitenedPair

SAME_ECHO_S = 0.1  # lags this close are paths of one echo, or its drift: the canceller's business
WIDE_S = 32  # either way, tried lag by lag, which finds fainter echoes than landmarks do
SURE_SCORE = 9.0  # standard deviations: one such match proves an echo
AGREE_S = 0.01  # weaker matches prove it when two lie this close,
WEAK_MEMORY = 32  # among this many of the latest: more would agree by chance
NEAR_TIE = 0.85  # of the best score: a repeat in the reference scores about as well
RIVAL_RATIO = 2.0  # by which a new lag must beat one that still matches
PATIENCE = 3  # pieces after the echo was last seen that are all searched widely,
SPARSE_STRIDE = 4  # then one in this many: mostly the far end is just silent
EXCURSION_PIECES = 2  # a lag that lasts no longer, and then gives way to the old one, is chance
SWAPPED_TRAIL_DB = -3.0  # ringing that comes first is the sign of an echo in the reference

Track = list[Match]  # of one echo, in order of time


def follow(pair: WhitenedPair, lag_s: float, progress: Callable[[float], None]) -> list[Track]:
    """The echo throughout the microphone. Of equal matches, that nearest `lag_s` begins it."""
    found = _forward(pair, lag_s, progress)
    _backward(pair, found)
    tracks = _split(filter(None, found))
    # The talker may come back from the far end. To follow that lag would cancel the talker.
    tracks = [track for track in tracks if trail_db(track) >= SWAPPED_TRAIL_DB] or tracks
    return _without_excursions(_split(match for track in tracks for match in track))


def trail_db(found: list[Match]) -> float:
    """How much more ringing follows the peaks than precedes them."""
    return float(np.average([m.trail_db for m in found], weights=[m.score for m in found]))


def _forward(
    pair: WhitenedPair, lag_s: float, progress: Callable[[float], None]
) -> list[Match | None]:
    found: list[Match | None] = []
    weak: deque[Match] = deque(maxlen=WEAK_MEMORY)
    last: Match | None = None
    for piece in range(pair.pieces):
        match = _at(pair, piece, lag_s) if last else None
        if not (match and last and match.score >= max(SURE_SCORE, last.score / RIVAL_RATIO)):
            recent = not last or piece * PIECE_S - last.time_s <= PATIENCE * PIECE_S
            wide = recent or piece % SPARSE_STRIDE == 0
            rivals = pair.matches(piece, lag_s, WIDE_S) if wide else []
            rivals += filter(None, (_at(pair, piece, guess) for guess in pair.guesses(piece)))
            least = RIVAL_RATIO * match.score if match else 0
            proven = [m for m in rivals if m.score > least and _is_proven(m, weak)]
            weak.extend(m for m in rivals if m.score < SURE_SCORE)
            match = _likeliest(proven, lag_s) if proven else match
        if match:
            last, lag_s = match, match.lag_s
        found.append(match)
        progress((piece + 1) * PIECE_S)
    return found


def _backward(pair: WhitenedPair, found: list[Match | None]) -> None:
    """A lag is often proven only some way into its stretch: carry each back as far as it holds."""
    later: Match | None = None
    for piece, own in reversed(list(enumerate(found))):
        if later and not (own and _is_same(own, later)):
            match = _at(pair, piece, later.lag_s)
            if match and (not own or match.score >= NEAR_TIE * own.score):
                found[piece] = match
        later = found[piece] or later


def _at(pair: WhitenedPair, piece: int, lag_s: float) -> Match | None:
    return next(iter(pair.matches(piece, lag_s, SAME_ECHO_S)), None)


def _is_same(one: Match, other: Match) -> bool:
    return abs(one.lag_s - other.lag_s) <= SAME_ECHO_S


def _is_proven(match: Match, weak: Iterable[Match]) -> bool:
    return match.score >= SURE_SCORE or any(abs(m.lag_s - match.lag_s) < AGREE_S for m in weak)


def _likeliest(rivals: list[Match], lag_s: float) -> Match:
    least = NEAR_TIE * max(match.score for match in rivals)
    return min((m for m in rivals if m.score >= least), key=lambda m: abs(m.lag_s - lag_s))


def _split(found: Iterable[Match]) -> list[Track]:
    tracks: list[Track] = []
    for match in found:
        if not tracks or not _is_same(match, tracks[-1][-1]):
            tracks.append([])
        tracks[-1].append(match)
    return tracks


def _without_excursions(tracks: list[Track]) -> list[Track]:
    kept: list[Track] = []
    for track in tracks:
        for index in range(len(kept) - 2, -1, -1):
            if len(kept[index + 1]) > EXCURSION_PIECES:
                break
            if _is_same(kept[index][-1], track[0]):
                track[:0] = kept[index]
                del kept[index:]
                break
        kept.append(track)
    return kept
