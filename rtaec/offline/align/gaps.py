"""Where exactly one lag gives way to the next, and by how much."""

import statistics
from dataclasses import dataclass

import numpy as np

from rtaec.offline.align.correlate import CELL, LEAST_VARIANCE
from rtaec.offline.align.match import Match
from rtaec.offline.align.speeds import slopes
from rtaec.offline.align.whitened import CELL_S, PIECE_S, WhitenedPair

SLOPE_MATCHES = 16  # on each side of a gap, from which the drift that is left is read
PIVOTS = 5  # moments of a match at which its drifting lag may have been the one that was found
LEAST_SHARE = 0.97  # of the evidence: if a hole costs more, the reference was repeated, not lost
PLATEAU = 0.5  # squared standard deviations within which two moments are as likely
LEAST_JUMP_S = 0.05  # a shorter one is the doubt about when a speed changed


@dataclass(frozen=True)
class Gap:
    """A jump of the offset: negative where the microphone lost audio, positive the reference."""

    time_s: float  # in the microphone
    jump_s: float
    hole_s: float  # of the microphone from `time_s` on, for which there is no reference


def locate_gap(pair: WhitenedPair, before: list[Match], after: list[Match]) -> Gap:
    """The cut that leaves the most correlation, at one lag before it and at the other after."""
    last, first = before[-1], after[0]
    sides = before[-SLOPE_MATCHES:], after[:SLOPE_MATCHES]
    drifts = [speed / side[0].speed for side in sides for speed in slopes(side, 1)]
    drift = statistics.median(drifts) if len(drifts) > 2 else 1.0
    old, new = (m.at_speed(m.speed * drift, m.middle_s) for m in (last, first))

    # Each side may reach into one more piece, with too little of it to have matched there.
    start_s, end_s = last.start_s, max(first.end_s, last.end_s)
    cells = round((end_s - start_s) / CELL_S) + 1
    until = _growing_score(pair, last, drift, start_s, min(last.end_s + PIECE_S, end_s), 1, cells)
    since_s = max(first.start_s - PIECE_S, start_s)
    since = _growing_score(pair, first, drift, since_s, end_s, -1, cells)
    evidence = until + since
    time_s = start_s + CELL_S * _likeliest(evidence)
    hole_s = (old.place(time_s) - new.place(time_s)) / new.speed
    if hole_s >= LEAST_JUMP_S and (hole := round(hole_s / CELL_S)) < cells:
        with_hole = until[:-hole] + since[hole:]
        if with_hole.max() >= LEAST_SHARE * evidence.max():
            time_s = start_s + CELL_S * _likeliest(with_hole)
            return Gap(time_s, old.place(time_s) - new.place(time_s), hole_s)
    return Gap(time_s, old.place(time_s) - new.place(time_s), 0.0)


def _likeliest(evidence: np.ndarray) -> int:
    cells = np.flatnonzero(evidence >= evidence.max() - PLATEAU)
    return int(cells[len(cells) // 2])


def _growing_score(
    pair: WhitenedPair,
    match: Match,
    drift: float,
    start_s: float,
    end_s: float,
    way: int,
    cells: int,
) -> np.ndarray:
    """The squared score of `match` up to each cell from `start_s`, or back to it from `end_s`."""
    pivots = np.linspace(match.start_s, match.end_s, PIVOTS if drift != 1 else 1)
    lines = (match.at_speed(match.speed * drift, s).over(start_s, end_s) for s in pivots.tolist())
    mic, ref, product = np.stack([pair.products(line)[:, ::way] for line in lines], axis=1)
    variance, correlation = np.cumsum([mic * ref / CELL, product], axis=2)
    scores = (np.square(correlation) / (variance + LEAST_VARIANCE)).max(axis=0)
    return np.pad(np.append(0, scores), (0, cells), "edge")[:cells][::way]
