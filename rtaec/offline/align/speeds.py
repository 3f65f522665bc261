"""How fast the reference runs against the microphone: clocks drift, and headers lie."""

import itertools
import statistics
from collections.abc import Iterable

from rtaec.offline.align.match import Match
from rtaec.offline.align.whitened import PIECE_S, WhitenedPair

DRIFT_STEP = 250e-6  # half of it blurs a piece's peak by 0.5 ms, which leaves it standing
DRIFTS = [step * DRIFT_STEP for step in range(-9, 10) if step]  # to over 2,000 ppm
DRIFT_REACH_S = 0.02  # by which a peak that drift has blurred may be off
CLEARLY_BETTER = 1.15, 3.0  # times a score, and more; speeds differ by less by chance
RATES = (16000, 22050, 24000, 32000, 44100, 48000)  # Hz, that recorders mistake for each other
WRONG_RATES = {one / other for one, other in itertools.permutations(RATES, 2)} | {
    4,
    1 / 4,
    6,
    1 / 6,
}
LOST_SPEEDS = sorted(WRONG_RATES) + [1 + drift for drift in DRIFTS[1::2]]
LOST_REACH_S = 8  # either way of where the reference would be at each of those
LOST_SCORE = 12.0  # standard deviations: among so many speeds, chance gives 9 now and then
SAME_SPEED = 400e-6  # the canceller follows a drift of up to 500 ppm by itself
LEFT_TO_CANCELLER = 200e-6  # a drift under this is not worth resampling for
NEIGHBOURS = 2  # either side, that outvote a speed which a moving device had for a moment


def at_best_drift(pair: WhitenedPair, match: Match) -> Match:
    """`match`, or the same echo at a nearby speed if that is clearly better."""
    unit = 1 if abs(match.speed - 1) < 2 * DRIFTS[-1] else match.speed  # so that 1 is met exactly
    speeds = (round(match.speed + unit * drift, 9) for drift in DRIFTS)
    tried = (match.at_speed(speed, match.middle_s) for speed in speeds)
    least = CLEARLY_BETTER[0] * match.score + CLEARLY_BETTER[1]
    return _best(pair, tried, DRIFT_REACH_S, least) or match


def at_another_speed(pair: WhitenedPair, last: Match, pieces: range) -> Match | None:
    """A match in `pieces`, if the speed changed where `last` ends. Ever fewer pieces are tried."""
    for piece in (pieces[(1 << k) - 1] for k in range(len(pieces).bit_length())):
        stretch = piece * PIECE_S, (piece + 1) * PIECE_S
        tried = (last.at_speed(speed, last.end_s).over(*stretch) for speed in LOST_SPEEDS)
        if match := _best(pair, tried, LOST_REACH_S, LOST_SCORE):
            return at_best_drift(pair, match)
    return None


def steadied(matches: list[Match]) -> list[Match]:
    """Each at the median of the speeds around it, unless that is another rate altogether."""

    def steady(index: int, match: Match) -> Match:
        around = matches[max(index - NEIGHBOURS, 0) : index + NEIGHBOURS + 1]
        speeds = [m.speed for m in around if abs(m.speed / match.speed - 1) < 2 * DRIFTS[-1]]
        return match.at_speed(statistics.median_low(speeds), match.middle_s)

    return list(itertools.starmap(steady, enumerate(matches)))


def is_same_speed(one: Match, other: Match) -> bool:
    return abs(one.speed / other.speed - 1) <= SAME_SPEED


def at_measured_speeds(tracks: list[list[Match]]) -> list[list[Match]]:
    """Tracks of about one speed get exactly one, read from how their lags move."""
    kinds = [next(t[0] for t in tracks if is_same_speed(t[0], track[0])) for track in tracks]
    speeds = {
        kind: _measured([track for track, own in zip(tracks, kinds, strict=True) if own is kind])
        for kind in set(kinds)
    }
    return [
        [match.at_speed(speeds[kind], match.middle_s) for match in track]
        for track, kind in zip(tracks, kinds, strict=True)
    ]


def slopes(track: list[Match], apart: int) -> list[float]:
    """The speed from each match to the one that is `apart` later."""
    return [
        (b.place(b.middle_s) - a.place(a.middle_s)) / (b.middle_s - a.middle_s)
        for a, b in zip(track, track[apart:], strict=False)
        if b.middle_s > a.middle_s
    ]


def _measured(tracks: list[list[Match]]) -> float:
    """The median passes over small jumps, and over changes of the strongest path."""
    sought = statistics.median_low(match.speed for track in tracks for match in track)
    found = [speed for track in tracks for speed in slopes(track, 1)]
    near = [speed for speed in found if abs(speed / sought - 1) < DRIFT_STEP]
    speed = statistics.median(near or [sought])
    return 1.0 if abs(speed - 1) < LEFT_TO_CANCELLER else speed


def _best(
    pair: WhitenedPair, tried: Iterable[Match], reach_s: float, least_score: float
) -> Match | None:
    found = (match for guess in tried for match in pair.matches(guess, reach_s))
    return max((m for m in found if m.score > least_score), key=lambda m: m.score, default=None)
