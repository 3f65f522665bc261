"""Where exactly one lag gives way to the next, and by how much."""

from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.correlate import CELL, FAR, LEAST_VARIANCE, RATE, Match, cell_sums
from rtaec.offline.align.tracking import Track
from rtaec.offline.align.whitened import PIECE, PIECE_S, WhitenedPair

CELL_S = CELL / RATE
SLOPE_PIECES = 16  # on each side of a gap, from which the clocks' drift is read
LEAST_SHARE = 0.97  # of the evidence: if a hole costs more, the reference was repeated, not lost
PLATEAU = 0.5  # squared standard deviations within which two moments are as likely


@dataclass(frozen=True)
class Gap:
    """A jump of the offset: negative where the microphone lost audio, positive the reference."""

    time_s: float  # in the microphone
    jump_s: float
    hole_s: float  # of the microphone from `time_s` on, for which there is no reference


def locate_gap(pair: WhitenedPair, before: Track, after: Track) -> Gap:
    """The cut that leaves the most correlation, at one lag before it and at the other after."""
    last, first = before[-1], after[0]
    drift = _drift(before[-SLOPE_PIECES:], after[:SLOPE_PIECES])
    jump_s = first.lag_s - last.lag_s - drift * (first.time_s - last.time_s)

    # Each side may reach into one more piece, with too little of it to have matched there.
    cells = round((first.time_s + PIECE_S - last.time_s) / CELL_S) + 1
    until = _growing_score(_products(pair, last, drift, last.time_s), cells)
    since = _growing_score(_products(pair, first, drift, first.time_s - PIECE_S)[:, ::-1], cells)[
        ::-1
    ]
    evidence, hole_s = until + since, 0.0
    if 0 < (hole := round(jump_s / CELL_S)) < cells:
        with_hole = until[:-hole] + since[hole:]
        if with_hole.max() >= LEAST_SHARE * evidence.max():
            evidence, hole_s = with_hole, jump_s
    likeliest = np.flatnonzero(evidence >= evidence.max() - PLATEAU)
    return Gap(last.time_s + CELL_S * int(likeliest[len(likeliest) // 2]), jump_s, hole_s)


def _drift(*tracks: Track) -> float:
    """Seconds of lag gained a second. The median passes over changes of the strongest path."""
    slopes = np.concatenate(
        [np.diff([m.lag_s for m in track]) / np.diff([m.time_s for m in track]) for track in tracks]
    )
    return float(np.median(slopes)) if len(slopes) > 2 else 0.0


def _products(pair: WhitenedPair, match: Match, drift: float, start_s: float) -> np.ndarray:
    """Cell by cell over two pieces: the chance variance, then correlations along the echo's lag.

    There is one for each second of `match`'s piece at which the drifting lag may have been its own.
    """
    start, places = round(start_s * RATE), np.arange(2 * PIECE)
    whole, fraction = divmod(match.lag_s * RATE, 1)
    mic = pair.mic.read(start, 2 * PIECE)
    ref = pair.ref.read(start - int(whole) - FAR, 2 * (PIECE + FAR))
    rows = [cell_sums(mic * mic) * cell_sums(ref * ref)[FAR // CELL : -FAR // CELL] / CELL]
    for second in range(PIECE_S + 1):
        lags = fraction + drift * (places - (match.time_s + second - start_s) * RATE)
        rows.append(cell_sums(mic * np.interp(places + FAR - lags, np.arange(len(ref)), ref)))
    return np.array(rows)


def _growing_score(products: np.ndarray, cells: int) -> np.ndarray:
    """The best squared score of the first n cells, for each n below `cells`."""
    variance, *correlations = np.cumsum(products, axis=1)
    scores = np.square(correlations).max(axis=0) / (variance + LEAST_VARIANCE)
    return np.pad(np.append(0, scores), (0, cells), "edge")[:cells]
