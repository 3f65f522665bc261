"""Follow what the two signals share from piece to piece, and search again wherever it is lost."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from rtaec.offline.align.correlate import NEAR, RATE
from rtaec.offline.align.match import Match
from rtaec.offline.align.speeds import (
    DRIFT_REACH_S,
    DRIFTS,
    LEFT_TO_CANCELLER,
    at_another_speed,
    at_best_drift,
)
from rtaec.offline.align.whitened import PIECE_S, WhitenedPair

SAME_ECHO_S = 0.1  # lags this close are paths of one echo, or its drift: the canceller's business
SAME_PATH_S = NEAR / RATE
WIDE_S = 32  # either way, tried lag by lag, which finds fainter echoes than landmarks do
SURE_SCORE = 9.0  # standard deviations: one such match proves an echo
AGREE_S = 0.01  # weaker matches prove it when two lie this close,
WEAK_MEMORY = 32  # among this many of the latest: more would agree by chance
RESUMED_S = -0.8, 2.0  # or when the reference goes on from this near to where it left off
NEAR_TIE = 0.85  # of the best score: a repeat in the reference scores about as well
RIVAL_RATIO = 2.0  # by which a new lag must beat one that still matches
PATIENCE = 3  # pieces after the echo was last seen that are all searched widely,
SPARSE_STRIDE = 4  # then one in this many: mostly the far end is just silent
LEAST_REST_S = 0.4  # of a piece, beside its match, in which another turn is looked for
LEAST_LOST_S = 2.0  # of both signals without a match, for which another speed is looked for
PLAYING_POWER = 1e-6  # -60 dB of full scale: a quieter reference leaves no echo to speak of


def find_matches(
    pair: WhitenedPair,
    rough_s: float = 0,
    progress: Callable[[float], None] = lambda seconds: None,
    any_rate: bool = True,
) -> list[Match]:
    """The best for each moment that has one, in order. Of equals, that nearest `rough_s` begins.

    Without `any_rate`, which takes long where there is no echo, only drift is followed.
    """
    pieces: list[list[Match]] = []
    start: Match | None = Match(0, 0, rough_s)
    while start:
        del pieces[int(start.start_s // PIECE_S) :]
        _forward(pair, pieces, start, progress)
        start = _change_of_speed(pair, pieces, start) if any_rate else None
    _backward(pair, pieces)
    return [match for piece in pieces for match in piece]


def is_same_echo(one: Match, later: Match) -> bool:
    return abs(one.jump_to(later)) <= SAME_ECHO_S


def _forward(
    pair: WhitenedPair, pieces: list[list[Match]], last: Match, progress: Callable[[float], None]
) -> None:
    """Add the matches of each piece that `pieces` lacks."""
    weak: deque[Match] = deque(maxlen=WEAK_MEMORY)
    for piece in range(len(pieces), pair.pieces):
        guess = last.over(piece * PIECE_S, (piece + 1) * PIECE_S)
        match = _at(pair, guess) if last.score else None
        if not (match and match.score >= max(SURE_SCORE, last.score / RIVAL_RATIO)):
            rivals = _rivals(pair, piece, last)
            least = RIVAL_RATIO * match.score if match else 0
            proven = [m for m in rivals if m.score > least and _is_proven(pair, m, last, weak)]
            weak.extend(m for m in rivals if m.score < SURE_SCORE)
            match = _likeliest(proven, guess) if proven else match
        if match and (not last.score or _drifts(last, match)):
            match = at_best_drift(pair, match)
        pieces.append(_with_other_turns(pair, match, last) if match else [])
        last = pieces[-1][-1] if match else last
        progress(guess.end_s)


def _rivals(pair: WhitenedPair, piece: int, last: Match) -> list[Match]:
    """Around the last lag, where the reference left off, and wherever landmarks point."""
    guess = last.over(piece * PIECE_S, (piece + 1) * PIECE_S)
    paused_s = guess.start_s - last.end_s
    wide = paused_s < (PATIENCE * PIECE_S if last.score else WIDE_S) or piece % SPARSE_STRIDE == 0
    resumed = replace(guess, lag_s=guess.start_s - last.place(last.end_s)) if last.score else guess
    rivals = pair.matches(guess, WIDE_S) if wide else []
    if not wide or paused_s + PIECE_S > WIDE_S:
        rivals += pair.matches(resumed, PIECE_S)
    pointed = (_at(pair, replace(guess, lag_s=lag_s)) for lag_s in pair.guesses(piece))
    return rivals + list(filter(None, pointed))


def _drifts(last: Match, match: Match) -> bool:
    moved_s, apart_s = abs(last.jump_to(match)), match.middle_s - last.middle_s
    most_s = min(DRIFTS[-1] * apart_s + DRIFT_REACH_S, SAME_ECHO_S)  # more is another path
    return LEFT_TO_CANCELLER * apart_s < moved_s <= most_s


def _with_other_turns(pair: WhitenedPair, whole: Match, last: Match) -> list[Match]:
    """`whole` where it holds, and in the rest of its stretch whatever matches at a lag nearby."""
    own = pair.trimmed(whole)

    def beside(rest: Match, last: Match) -> list[Match]:
        found = pair.matches(rest, PIECE_S) if rest.seconds >= LEAST_REST_S else []
        if proven := [match for match in found if _is_proven(pair, match, last)]:
            other = _likeliest(proven, rest)
            same_s = SAME_PATH_S if other.score >= SURE_SCORE else SAME_ECHO_S
            if abs(own.jump_to(other)) > same_s:
                return _with_other_turns(pair, other, last)
        return []

    before = whole.over(whole.start_s, own.start_s)
    after = whole.over(own.end_s, min(whole.end_s, pair.mic.seconds))
    return [*beside(before, last), own, *beside(after, own)]


def _change_of_speed(pair: WhitenedPair, pieces: list[list[Match]], start: Match) -> Match | None:
    """The first match at another speed, in a stretch after `start` in which the echo was lost."""
    for last, end_s in _lost_stretches(pair, pieces, start):
        lost = range(round(last.end_s / PIECE_S), round(end_s / PIECE_S))
        if (match := at_another_speed(pair, last, lost)) and match.start_s >= start.end_s:
            return match
    return None


def _lost_stretches(
    pair: WhitenedPair, pieces: list[list[Match]], last: Match
) -> Iterator[tuple[Match, float]]:
    """The match before each, and its end. Both signals have sound left over there."""
    later = [match for piece in pieces for match in piece if match.start_s >= last.end_s]
    end = Match(pair.mic.seconds, pair.mic.seconds, pair.mic.seconds - pair.ref.seconds)
    for match in [*later, end]:
        if match is end or not is_same_echo(last, match):
            first_s, end_s = max(last.place(last.end_s), 0), match.place(match.start_s)
            powers = pair.ref.powers[round(first_s / PIECE_S) : math.ceil(end_s / PIECE_S)]
            long = min(match.start_s - last.end_s, end_s - first_s) >= LEAST_LOST_S
            if long and max(powers, default=0) > PLAYING_POWER:
                yield last, match.start_s
        last = match


def _backward(pair: WhitenedPair, pieces: list[list[Match]]) -> None:
    """A lag is often proven only some way into its stretch: carry each back as far as it holds."""
    later: Match | None = None
    for piece, own in reversed(list(enumerate(pieces))):
        if later and not any(is_same_echo(match, later) for match in own):
            own[:] = _with_rival(pair, own, later.over(piece * PIECE_S, (piece + 1) * PIECE_S))
        later = own[0] if own else later


def _with_rival(pair: WhitenedPair, own: list[Match], guess: Match) -> list[Match]:
    if (found := _at(pair, guess)) is None:
        return own
    rival = pair.trimmed(found)
    beaten = [match for match in own if match.overlap_s(rival) > match.seconds / 2]
    if any(rival.score < NEAR_TIE * match.score for match in beaten):
        return own
    return sorted({*own, rival} - {*beaten}, key=lambda match: match.middle_s)


def _at(pair: WhitenedPair, guess: Match) -> Match | None:
    return next(iter(pair.matches(guess, SAME_ECHO_S)), None)


def _is_proven(pair: WhitenedPair, match: Match, last: Match, weak: Iterable[Match] = ()) -> bool:
    if match.score >= SURE_SCORE or any(abs(m.jump_to(match)) < AGREE_S for m in weak):
        return True
    skipped_s = match.place(pair.trimmed(match).start_s) - last.place(last.end_s)
    return RESUMED_S[0] < skipped_s < RESUMED_S[1] and last.jump_to(match) >= 0


def _likeliest(rivals: list[Match], guess: Match) -> Match:
    least = NEAR_TIE * max(match.score for match in rivals)
    return min((m for m in rivals if m.score >= least), key=lambda m: abs(guess.jump_to(m)))
