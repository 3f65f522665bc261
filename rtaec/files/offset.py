"""Find how far apart two recordings started, before any cancelling."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtaec.files.correlate import RATE, Match, matches, whiten
from rtaec.files.signals import Reader, Signal

PIECE_S = 4  # long enough to hold speech; short enough that clock drift does not blur its peak
REACH = 8  # pieces either way, 32 s: recorders 30 s apart, plus delay and drift
SURE_SCORE = 9.0  # standard deviations: one such match proves an echo
AGREE_S = 0.01  # weaker matches prove it when two lie this close
CHANCE_SCORE = 4.5  # what the best lag of an unrelated piece scores
SAME_ECHO_S = 1.0  # lags this close may be one echo whose delay jumped
STEP_S = 0.1  # of the grid on which lags compete
NEAR_TIE = 0.85  # of the best evidence: among such lags the smallest wins
ENOUGH_PIECES = 8  # with a sure match; from then on only drift and jumps are left to see,
SPARSE_STRIDE = 4  # and one piece in this many will show them
SWAPPED_TRAIL_DB = -3.0  # ringing that comes first is the sign of swapped files,
EARLY_TRAIL_DB = -1.0  # and less of it will do if the lag is also a plain delay, negated


@dataclass(frozen=True)
class Offset:
    """Seconds by which a sound comes later in the microphone than in the reference."""

    typical_s: float
    least_s: float
    most_s: float
    swapped: bool = False


def find_offset(
    mic: Signal, ref: Signal, progress: Callable[[float], None] = lambda seconds: None
) -> Offset | None:
    """Search the whole recording. None means that it holds no echo of `ref`."""
    pieces = [found for found in _search(mic, ref, progress) if found]
    if not pieces:
        return None
    echo = _follow(pieces, _best_lag(pieces))
    proven = [match for match in echo if _is_proven(match, echo)]
    if not proven:
        return None
    lags = sorted(match.lag_s for match in proven)
    typical_s = lags[len(lags) // 2]
    trail_db = np.average([m.trail_db for m in proven], weights=[m.score for m in proven])
    limit_db = EARLY_TRAIL_DB if -SAME_ECHO_S < typical_s < 0 else SWAPPED_TRAIL_DB
    return Offset(typical_s, lags[0], lags[-1], swapped=bool(trail_db < limit_db))


def _search(mic: Signal, ref: Signal, progress: Callable[[float], None]) -> Iterator[list[Match]]:
    """The matches of each piece of `mic` within the reference around it."""
    ref_pieces = _pieces(ref)
    window = deque(enumerate(map(whiten, itertools.islice(ref_pieces, REACH))))
    sure = 0
    for index, piece in enumerate(_pieces(mic)):
        if (newest := next(ref_pieces, None)) is not None:
            window.append((index + REACH, whiten(newest)))
        if window and window[0][0] < index - REACH:
            window.popleft()
        if window and (sure < ENOUGH_PIECES or index % SPARSE_STRIDE == 0):
            around = np.concatenate([white for _, white in window])
            found = matches(whiten(piece), around, lead=(index - window[0][0]) * PIECE_S * RATE)
            sure += bool(found and found[0].score >= SURE_SCORE)
            yield found
        progress((index + 1) * PIECE_S)


def _pieces(signal: Signal) -> Iterator[np.ndarray]:
    reader = Reader(signal.loudest().resampled(RATE))
    while len(piece := reader.read(PIECE_S * RATE)):
        yield np.pad(piece[:, 0], (0, PIECE_S * RATE - len(piece)))


def _best_lag(pieces: list[list[Match]]) -> float:
    """The lag that explains most of the recording: a repeat in the reference explains only part."""
    widest_s = (REACH + 1) * PIECE_S
    grid = np.arange(-widest_s, widest_s, STEP_S)
    evidence = np.zeros_like(grid)
    for found in pieces:
        evidence += np.max(
            [np.log(m.score / CHANCE_SCORE) * (abs(grid - m.lag_s) < SAME_ECHO_S) for m in found],
            axis=0,
        )
    rough = min(grid[evidence >= NEAR_TIE * evidence.max()], key=abs)
    nearby = (m for found in pieces for m in found if abs(m.lag_s - rough) < SAME_ECHO_S)
    return max(nearby, key=lambda match: match.score).lag_s


def _follow(pieces: list[list[Match]], lag_s: float) -> list[Match]:
    """From each piece, the match that belongs to the echo at `lag_s`, however it wanders."""
    echo = []
    for found in pieces:
        strong = [match for match in found if match.score >= found[0].score / 2]
        nearest = min(strong, key=lambda match: abs(match.lag_s - lag_s))
        if abs(nearest.lag_s - lag_s) < 2 * SAME_ECHO_S:
            echo.append(nearest)
    return echo


def _is_proven(match: Match, echo: list[Match]) -> bool:
    agreeing = (m for m in echo if m is not match and abs(m.lag_s - match.lag_s) < AGREE_S)
    return match.score >= SURE_SCORE or any(agreeing)
